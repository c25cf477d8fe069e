import { Injectable, Logger } from '@nestjs/common';
import { IndieAuthService } from 'nestjs-indieauth';
import { IndieAuthIdentity } from 'nestjs-indieauth/typeorm';
import { DataSource } from 'typeorm';

@Injectable()
export class GrantKeeper {
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly indieAuth: IndieAuthService,
    private readonly db: DataSource,
  ) {}

  onApplicationBootstrap() {
    const run = () => void this.visitAll().catch((error) => Logger.error(error));
    this.timer = setInterval(run, 24 * 3600_000);
    // An app that restarts daily would never reach the timer.
    run();
  }

  onModuleDestroy() {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  async visitAll() {
    const people = await this.db
      .createQueryBuilder(IndieAuthIdentity, 'person')
      .select('person.me', 'me')
      .where('person.id IN (SELECT identity_id FROM indieauth_token)')
      .getRawMany<{ me: string }>();
    // Ten at a time, so that slow servers do not hold up the rest. The module logs each failure.
    const visit = async () => {
      for (let person; this.timer && (person = people.pop());) {
        await this.indieAuth.getGrant(person).catch(() => {});
      }
    };
    await Promise.all(Array.from({ length: 10 }, visit));
  }
}
