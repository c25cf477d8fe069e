import { createHash } from 'node:crypto';
import { reply, type Reply } from '../http/message.js';
import type { Person } from '../state/people.js';

/** A head and shoulders on a gradient, in colours that follow from the person's handle. */
export function avatar({ handle }: Person): Reply {
  const hue = createHash('sha256').update(handle).digest().readUInt16BE() % 360;
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="128" height="128" viewBox="0 0 128 128">
<linearGradient id="sky" x2="1" y2="1">
<stop stop-color="hsl(${hue},78%,64%)"/><stop offset="1" stop-color="hsl(${(hue + 50) % 360},68%,44%)"/>
</linearGradient>
<rect width="128" height="128" fill="url(#sky)"/>
<ellipse cx="64" cy="128" rx="42" ry="42" fill="#fff" opacity=".85"/>
<circle cx="64" cy="53" r="26" fill="#fff"/>
<g fill="hsl(${hue},45%,28%)"><circle cx="55" cy="50" r="2.8"/><circle cx="73" cy="50" r="2.8"/></g>
<path d="M55 61q9 9 18 0" fill="none" stroke="hsl(${hue},45%,28%)" stroke-width="3" stroke-linecap="round"/>
</svg>`;
  return reply(200, 'image/svg+xml', svg);
}
