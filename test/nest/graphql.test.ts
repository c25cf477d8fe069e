import { ApolloDriver } from '@nestjs/apollo';
import { UseGuards } from '@nestjs/common';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import {
  AllowOnly,
  CurrentIdentity,
  IndieAuthGuard,
  Public,
  type Identity,
} from 'nestjs-indieauth';
import { expect, it } from 'vitest';
import { startApp, startServer } from '../support/app.js';
import { HTML, type Visitor } from '../support/visitor.js';

it('guards GraphQL resolvers', async () => {
  const { server, alice, bob } = await startServer();

  @UseGuards(IndieAuthGuard)
  @Resolver()
  class Queries {
    @Query('me')
    me(@CurrentIdentity() identity: Identity) {
      return identity.me;
    }

    @Public()
    @Query('greeting')
    greeting(@CurrentIdentity() identity?: Identity) {
      return `Hello, ${identity?.profile.name ?? 'stranger'}`;
    }

    @AllowOnly(alice.me)
    @Query('secret')
    secret() {
      return 'for Alice';
    }
  }
  const typeDefs = 'type Query { me: String, greeting: String, secret: String }';
  const graphql = GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, graphiql: false });
  const { visitor } = await startApp({}, { imports: [graphql], providers: [Queries] });
  const ask = async (browser: Visitor) => {
    const headers = { ...HTML, 'content-type': 'application/json' };
    const { body } = await browser.get('/graphql?query={me,greeting,secret}', headers);
    const errors: { extensions: { originalError: { code: string } } }[] = body.errors ?? [];
    return { ...body.data, codes: errors.map((error) => error.extensions.originalError.code) };
  };

  const browser = visitor();
  expect(await ask(browser)).toEqual({
    me: null,
    greeting: 'Hello, stranger',
    secret: null,
    codes: ['not_signed_in', 'not_signed_in'],
  });
  await browser.signIn(server, bob.me);
  expect(await ask(browser)).toEqual({
    me: bob.me,
    greeting: 'Hello, Bob',
    secret: null,
    codes: ['not_allowed'],
  });
  await browser.signIn(server, alice.me);
  expect(await ask(browser)).toEqual({
    me: alice.me,
    greeting: 'Hello, Alice',
    secret: 'for Alice',
    codes: [],
  });
});
