export { startTestServer } from './test-server.js';
export type {
  Consent,
  LoggedRequest,
  PresetName,
  SignInTarget,
  TestEndpoints,
  TestPerson,
  TestPost,
  TestProfile,
  TestServer,
  TestServerOptions,
} from './types.js';
