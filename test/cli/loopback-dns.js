// Preloaded into the command, which has no option for a resolver: every name is loopback.
import dns from 'node:dns';
import { syncBuiltinESMExports } from 'node:module';

dns.lookup = (_host, _options, callback) => callback(null, [{ address: '127.0.0.1', family: 4 }]);
syncBuiltinESMExports();
