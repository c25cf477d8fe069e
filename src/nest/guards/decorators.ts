import { applyDecorators, createParamDecorator, SetMetadata, UseGuards } from '@nestjs/common';
import { isScopeToken } from '../../client/index.js';
import { invalidConfig } from '../../errors/index.js';
import { AddressPolicy } from '../../network/index.js';
import { describeSession, permitsFor } from '../../web/index.js';
import { ALLOW_ONLY, PUBLIC, TOKEN_SCOPES } from './access.js';
import { IndieAuthGuard } from './indieauth.guard.js';
import { findingsOf } from './messages.js';
import { IndieAuthTokenGuard } from './token.guard.js';

/** A decorator runs before `privateHosts` is known, so it can only refuse what no app accepts. */
class AnyHost extends AddressPolicy {
  override isPrivateHost(): boolean {
    return true;
  }
}

/** Opens a route or a controller to everybody. `@CurrentIdentity()` is set if someone is signed in. */
export function Public(): ClassDecorator & MethodDecorator {
  return SetMetadata(PUBLIC, true);
}

/** Limits a route or a controller to these profile URLs. It applies `IndieAuthGuard` itself. */
export function AllowOnly(...urls: string[]): ClassDecorator & MethodDecorator {
  permitsFor('@AllowOnly', urls, new AnyHost());
  const list = setList(ALLOW_ONLY, (earlier) => {
    if (earlier) throw invalidConfig('@AllowOnly', 'use it once in a place, with all the URLs.');
    return urls;
  });
  return applyDecorators(list, UseGuards(IndieAuthGuard));
}

/** Requires a Bearer token with all of these scopes, in place of a session. */
export function RequireToken(...scopes: string[]): ClassDecorator & MethodDecorator {
  if (!scopes.every(isScopeToken)) {
    throw invalidConfig('@RequireToken', "give single words, as in @RequireToken('create').");
  }
  const list = setList(TOKEN_SCOPES, (earlier = []) => [...scopes, ...earlier]);
  return applyDecorators(list, UseGuards(IndieAuthTokenGuard));
}

/** `SetMetadata` would silently replace a list that is on the same class or method already. */
function setList(key: string, listFor: (earlier?: string[]) => string[]): MethodDecorator {
  return (target, _name, descriptor?: { value?: unknown }) => {
    const place = (descriptor?.value ?? target) as object;
    const earlier = Reflect.getOwnMetadata(key, place) as string[] | undefined;
    Reflect.defineMetadata(key, listFor(earlier), place);
  };
}

/** The `Identity` that `IndieAuthGuard` let in. */
export const CurrentIdentity: () => ParameterDecorator = createParamDecorator(
  (_data, context) => findingsOf(context)?.admitted?.identity,
);

/** The `Session` by which `IndieAuthGuard` let this browser in. */
export const CurrentSession: () => ParameterDecorator = createParamDecorator((_data, context) => {
  const { key, session } = findingsOf(context)?.admitted ?? {};
  return key && session && describeSession(key, session);
});

/** The `TokenInfo` of the token that `@RequireToken()` let in. */
export const CurrentToken: () => ParameterDecorator = createParamDecorator(
  (_data, context) => findingsOf(context)?.token,
);
