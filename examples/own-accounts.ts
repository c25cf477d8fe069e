// own-accounts.ts
import { Injectable, SetMetadata, type ExecutionContext } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { parseCookie } from 'cookie';
import { jwtVerify } from 'jose';
import type { HttpRequest } from 'nestjs-indieauth';

export const Open = () => SetMetadata('open', true);

export async function userIdOf({ headers }: HttpRequest) {
  const jwt = parseCookie(headers.cookie ?? '')['__Host-jwt'] ?? '';
  const key = new TextEncoder().encode(process.env.JWT_SECRET);
  return (await jwtVerify(jwt, key).catch(() => undefined))?.payload.sub;
}

@Injectable()
export class JwtGuard {
  constructor(private readonly reflector: Reflector) {}

  async canActivate(context: ExecutionContext) {
    if (this.reflector.get('open', context.getHandler())) return true;
    return (await userIdOf(context.switchToHttp().getRequest())) !== undefined;
  }
}
