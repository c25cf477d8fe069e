import { Inject, Injectable } from '@nestjs/common';
import type { Attempt } from '../client/index.js';
import { redeem, type Redemption } from '../client/redemption.js';
import { Network } from '../network/index.js';

/** Redeems authorization codes. Every sign-in goes through it. */
@Injectable()
export class IndieAuthExchangeService {
  /** @internal */
  constructor(@Inject(Network) private readonly network: Network) {}

  /** The `me` that this gives is only a server's claim: the strategy confirms it afterwards. */
  redeem(attempt: Attempt, code: string): Promise<Redemption> {
    return redeem(this.network, attempt, code);
  }
}
