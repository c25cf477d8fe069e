export { indieAuthEntities, IndieAuthIdentity } from './entities.js';
export { indieAuthMigrations } from './migrations/index.js';
export { TypeOrmStore, type TypeOrmStoreOptions } from './typeorm-store.js';
