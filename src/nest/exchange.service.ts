import { Inject, Injectable } from '@nestjs/common';
import { redeem, type Attempt, type Redemption } from '../client/index.js';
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
