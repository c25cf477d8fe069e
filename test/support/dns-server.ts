import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createRequire } from 'node:module';

// It has no types.
const packet = createRequire(import.meta.url)('dns-packet');

type Records = Record<'A' | 'AAAA', readonly string[] | 'silent' | 'fail'> & { lateAAAA?: true };
const [SERVFAIL, NXDOMAIN] = [2, 3];

/** A DNS server on loopback, for `dns.setServers`. A name that is not in its zone does not exist. */
export async function startDnsServer() {
  const zone = new Map<string, Records>();
  const questions: string[] = [];
  const socket = createSocket('udp4').on('message', (message, from) => {
    const query = packet.decode(message);
    const [{ name, type }] = query.questions;
    questions.push(`${type} ${name}`);
    const records = zone.get(name.toLowerCase())?.[type as 'A'];
    if (records === 'silent') return;
    const answer = packet.encode({
      type: 'response',
      id: query.id,
      flags: packet.RECURSION_AVAILABLE | (records === 'fail' ? SERVFAIL : records ? 0 : NXDOMAIN),
      questions: query.questions,
      answers: Array.isArray(records) ? records.map((data) => ({ name, type, data })) : [],
    });
    const send = () => socket.send(answer, from.port, from.address);
    if (type === 'AAAA' && zone.get(name.toLowerCase())?.lateAAAA) setTimeout(send, 400);
    else send();
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  return {
    address: `127.0.0.1:${socket.address().port}`,
    zone,
    questions,
    reset() {
      zone.clear();
      questions.length = 0;
    },
    close: () => void socket.close(),
  };
}
