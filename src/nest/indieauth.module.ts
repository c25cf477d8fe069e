import {
  ConfigurableModuleBuilder,
  Module,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
} from '@nestjs/common';
import { invalidConfig, isRecord } from '../errors/index.js';
import {
  checkFactoryOptions,
  checkModuleOptions,
  routePathsFor,
  type IndieAuthModuleOptions,
  type IndieAuthRouting,
} from '../web/index.js';
import { EXPORTS, providersFor } from './providers.js';
import { routingFor } from './routing.js';
import { OPTIONS } from './tokens.js';

export type IndieAuthModuleAsyncOptions = ConfigurableModuleAsyncOptions<IndieAuthModuleOptions> &
  IndieAuthRouting;

// Nest 10 merges modules that look alike, and would drop a second set of options without a word.
// `alwaysTransient` makes each one differ, so that `WiringCheck` sees both.
const { ConfigurableModuleClass: Builder, MODULE_OPTIONS_TOKEN: UNCHECKED } =
  new ConfigurableModuleBuilder<IndieAuthModuleOptions>({ alwaysTransient: true }).build();

const ASYNC_KEYS = [
  'imports',
  'inject',
  'provideInjectionTokensFrom',
  'useClass',
  'useExisting',
  'useFactory',
];

/** Import it once, in the root module. Its guards and services then work in every module. */
@Module({})
export class IndieAuthModule {
  static forRoot(options: IndieAuthModuleOptions & IndieAuthRouting): DynamicModule {
    if (!isRecord(options)) {
      throw invalidConfig('baseUrl', "call forRoot({ baseUrl: 'https://app.example' }).");
    }
    const { routes, controller, routeDecorators } = options;
    // Not a copy, which would lack the methods of a class, such as `allow`.
    return moduleFor(
      { routes, controller, routeDecorators },
      { useFactory: () => options },
      checkModuleOptions,
    );
  }

  static forRootAsync(options: IndieAuthModuleAsyncOptions): DynamicModule {
    const { routes, controller, routeDecorators, ...source } = options;
    if (!source.useFactory && !source.useClass && !source.useExisting) {
      throw invalidConfig('useFactory', 'give forRootAsync a function that returns the options.');
    }
    // An option that is out of place here, such as `allow`, must not be passed over in silence.
    const stray = Object.keys(source).find((key) => !ASYNC_KEYS.includes(key));
    if (stray) throw invalidConfig(stray, 'in forRootAsync, return it from `useFactory`.');
    return moduleFor({ routes, controller, routeDecorators }, source, checkFactoryOptions);
  }
}

function moduleFor(
  routing: IndieAuthRouting,
  source: ConfigurableModuleAsyncOptions<IndieAuthModuleOptions>,
  check: (options: IndieAuthModuleOptions) => IndieAuthModuleOptions,
): DynamicModule {
  const paths = routePathsFor(routing);
  const routes = routingFor(paths, routing);
  const { imports = [], providers = [] } = Builder.registerAsync(source);
  return {
    module: IndieAuthModule,
    global: true,
    imports: [...imports, routes.hooks],
    controllers: routes.controller && [routes.controller],
    providers: [
      ...providers,
      { provide: OPTIONS, inject: [UNCHECKED], useFactory: check },
      ...providersFor(paths, routes.controller && IndieAuthModule),
    ],
    exports: EXPORTS,
  };
}
