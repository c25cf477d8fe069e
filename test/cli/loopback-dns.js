// Preloaded into the command, which has no option for a resolver: every name is loopback, whether
// it asks the system or a DNS server.
import dns from 'node:dns';
import { syncBuiltinESMExports } from 'node:module';

dns.lookup = (_host, _options, callback) => callback(null, [{ address: '127.0.0.1', family: 4 }]);
Object.assign(dns.promises.Resolver.prototype, {
  resolve4: async () => ['127.0.0.1'],
  resolve6: async () => [],
});
syncBuiltinESMExports();
