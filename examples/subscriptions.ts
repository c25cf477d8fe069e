import { EventEmitter, on } from 'node:events';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Module, UseGuards } from '@nestjs/common';
import { Args, GraphQLModule, Mutation, Resolver, Subscription } from '@nestjs/graphql';
import { CurrentIdentity, IndieAuthGuard, type Identity } from 'nestjs-indieauth';

const typeDefs = `
  type Note { from: String!, text: String! }
  type Query { ping: Boolean }
  type Mutation { send(to: String!, text: String!): Boolean }
  type Subscription { inbox: Note! }
`;

@UseGuards(IndieAuthGuard)
@Resolver()
export class InboxResolver {
  private readonly notes = new EventEmitter();

  // When the session ends, the guard closes the socket, and so ends this subscription.
  @Subscription('inbox', { resolve: ([note]: unknown[]) => note })
  inbox(@CurrentIdentity() identity: Identity) {
    return on(this.notes, `to ${identity.me}`);
  }

  @Mutation('send')
  send(@CurrentIdentity() identity: Identity, @Args('to') to: string, @Args('text') text: string) {
    return this.notes.emit(`to ${to}`, { from: identity.me, text });
  }
}

@Module({
  imports: [
    GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      typeDefs,
      subscriptions: { 'graphql-ws': true },
    }),
  ],
  providers: [InboxResolver],
})
export class InboxModule {}
