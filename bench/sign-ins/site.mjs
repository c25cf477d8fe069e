// Everybody's pages, and the server that they share.
import { startTestServer } from '../../dist/testing/index.js';
import { readSettings, serve } from '../support/processes.mjs';

const server = await startTestServer();
const { people } = readSettings();
for (let n = 0; n < people; n++) server.addPerson(`person${n}`, { name: `Person ${n}` });
serve({ url: server.url, network: server.network });
