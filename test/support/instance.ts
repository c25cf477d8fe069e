import { fork } from 'node:child_process';
import { once } from 'node:events';
import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { IndieAuthModuleOptions } from 'nestjs-indieauth';
import { Visitor } from './visitor.js';

export type Instance = Awaited<ReturnType<typeof startInstance>>;

/**
 * The built package in a process of its own, with a guarded `/me`. The caller must `kill` it.
 * `release` is the folder of another build to run instead.
 */
export async function startInstance(
  url: string,
  options: Partial<IndieAuthModuleOptions> = {},
  release?: string,
) {
  let script = join(import.meta.dirname, 'instance.mjs');
  // A script finds the package that it lies in by that package's name.
  if (release) await copyFile(script, (script = join(release, 'instance.mjs')));
  const child = fork(script, [JSON.stringify({ url, options })], {
    execArgv: [],
    silent: true,
  });
  let output = '';
  for (const stream of [child.stdout!, child.stderr!])
    stream.on('data', (text) => (output += text));
  const exited = once(child, 'exit');
  const died = exited.then(() => Promise.reject(new Error(`The instance ended:\n${output}`)));
  const [{ origin }] = await Promise.race([once(child, 'message'), died]);

  const waiting: ((reply: { result?: unknown; error?: object }) => void)[] = [];
  child.on('message', (reply: { id: number; result?: unknown }) => waiting[reply.id]!(reply));
  const send = (command: string, ...args: unknown[]) => {
    const answer = new Promise<unknown>((resolve, reject) => {
      const id = waiting.push(({ result, error }) => (error ? reject(error) : resolve(result))) - 1;
      child.send({ id, command, args });
    });
    return Promise.race([answer, died]);
  };

  return {
    origin: origin as string,
    /** Resolves to the exit code and the signal. */
    exited,
    output: () => output,
    visitor: () => new Visitor(origin),
    /** Calls a method of its IndieAuthService. */
    call: (method: string, ...args: unknown[]) => send('service', method, ...args),
    /** Makes it SIGKILL itself as soon as a method of its store has done its work. */
    dieAfter: (method: string) => send('dieAfter', method),
    /** Calls `app.close()`, and gives the kinds of resources that still keep the process alive. */
    async close() {
      const resources = await send('close');
      child.disconnect();
      return resources as string[];
    },
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
