export { indieAuthEntities, IndieAuthIdentity } from './entities.js';
export { indieAuthMigrations } from './migrations/index.js';
export { TypeOrmStore } from './typeorm-store.js';
