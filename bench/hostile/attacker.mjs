// Sends one load, in a process of its own so that it does not slow the honest visitors' clocks.
import { readSettings, serve } from '../support/processes.mjs';
import { Browser } from './browser.mjs';
import { LOADS } from './loads.mjs';

const { name, port, ...settings } = readSettings();
const { prepare, send } = LOADS[name];
const network = `198.18.${Object.keys(LOADS).indexOf(name)}`;
const tools = { ...settings, from: (n) => new Browser(port, `${network}.${n + 1}`) };
const prepared = await prepare?.(tools);
const outcomes = { 'still open': 0 };

serve(
  {},
  {
    begin() {
      for (const visit of send(tools, prepared)) {
        outcomes['still open']++;
        void visit.then(({ outcome }) => {
          outcomes['still open']--;
          outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
        });
      }
    },
    outcomes: () => outcomes,
  },
);
