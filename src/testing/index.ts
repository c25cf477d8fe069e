export { checkStore } from './store/check-store.js';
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
  TestUpload,
} from './types.js';
