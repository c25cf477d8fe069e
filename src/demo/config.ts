/** The demo's settings, all from the environment. docs/contributing.md lists them. */
export interface DemoConfig {
  host: string;
  port: number;
  baseUrl: string;
  databaseUrl: string | undefined;
  dataFolder: string;
  production: boolean;
  relayPort: number | undefined;
}

export function readConfig(env: NodeJS.ProcessEnv): DemoConfig {
  const port = readPort('PORT', env.PORT) ?? 3000;
  return {
    host: env.HOST || '127.0.0.1',
    port,
    baseUrl: env.BASE_URL || `http://localhost:${port}`,
    databaseUrl: env.DATABASE_URL || undefined,
    dataFolder: env.DATA_DIR || '.data',
    production: env.NODE_ENV === 'production',
    relayPort: readPort('RELAY_PORT', env.RELAY_PORT),
  };
}

function readPort(name: string, value: string | undefined): number | undefined {
  if (!value) return undefined;
  if (/^[1-9]\d*$/.test(value) && Number(value) <= 65_535) return Number(value);
  throw new Error(`${name} must be a number from 1 to 65535.`);
}
