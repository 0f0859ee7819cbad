// bottle-middleware/rehearse: proves writes on two copies of the data, before they go live.
export type { RehearsalDifference, RehearsalResult, RehearsedRoute } from '../migrate/rollout/rehearsal.js';
export {
  folderReader,
  type MongoDatabase,
  mongoReader,
  type PostgresClient,
  postgresReader,
} from './data/readers.js';
export { type SqliteDatabase, sqliteReader } from './data/sqlite.js';
export type { RehearsalProgress, RehearseOptions, StartedSide, StubCall, StubReply } from './options.js';
export { rehearse } from './rehearse.js';
