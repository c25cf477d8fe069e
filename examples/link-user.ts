import { IndieAuthModule } from 'nestjs-indieauth';
import { IndieAuthIdentity, TypeOrmStore } from 'nestjs-indieauth/typeorm';
import { Column, DataSource, Entity, JoinColumn, ManyToOne, PrimaryColumn } from 'typeorm';

@Entity()
export class Member {
  @PrimaryColumn('uuid')
  identityId!: string;

  @ManyToOne(() => IndieAuthIdentity, { onDelete: 'CASCADE' })
  @JoinColumn({ name: 'identityId' })
  identity!: IndieAuthIdentity;

  @Column({ default: false })
  banned!: boolean;
}

export const indieAuth = IndieAuthModule.forRootAsync({
  inject: [DataSource],
  useFactory: (db: DataSource) => ({
    baseUrl: 'https://app.example',
    callbackPerServer: true,
    store: new TypeOrmStore(db),
    async onSignIn({ id: identityId }) {
      const members = db.getRepository(Member);
      await members.createQueryBuilder().insert().values({ identityId }).orIgnore().execute();
      return members.existsBy({ identityId, banned: false });
    },
  }),
});
