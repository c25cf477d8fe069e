import { PassportStrategy } from '@nestjs/passport';
import { ModuleStrategy } from '../passport/index.js';
import type { Identity } from '../store/index.js';
import type { SignInContext } from '../web/index.js';

const Strategy: new () => { readonly name: string } = PassportStrategy(ModuleStrategy);

/**
 * Extend this, write `validate`, and list your class as a provider. It takes no options of its own:
 * it runs on those of `IndieAuthModule`.
 */
export abstract class IndieAuthPassportStrategy extends Strategy {
  /**
   * Gets the confirmed identity, once `allow` and `onSignIn` have let it in. What it returns becomes
   * `req.user`. Return nothing, `null` or `false` to refuse the person, or throw.
   */
  abstract validate(identity: Identity, context: SignInContext): unknown;
}
