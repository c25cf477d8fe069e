import { fork } from 'node:child_process';
import { once } from 'node:events';

/**
 * Runs a module in a process of its own, so that nobody pays for another's garbage or compiled
 * code. Resolves to what the module gave to `serve`, and a `call` for one command at a time.
 */
export async function start(scope, module, settings, env = {}) {
  const child = fork(module, [JSON.stringify(settings)], {
    execArgv: [...process.execArgv, '--expose-gc'],
    env: { ...process.env, NODE_ENV: 'production', ...env },
  });
  const exited = once(child, 'exit');
  scope.defer(() => {
    if (child.connected) child.disconnect();
    return exited;
  });
  const answer = async () => {
    const message = await Promise.race([once(child, 'message'), exited.then(() => undefined)]);
    if (!message) throw new Error(`${module.pathname} ended early.`);
    return message[0].result;
  };
  const call = (command, ...args) => {
    child.send({ command, args });
    return answer();
  };
  return { ...(await answer()), call };
}

/** In the child: what was given to `start`. */
export function readSettings() {
  return JSON.parse(process.argv[2]);
}

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** In the child: reports that it is ready. A command that throws ends it, which fails the run. */
export function serve(facts, own = {}) {
  const commands = { cpuMs, ...own };
  process.on('disconnect', () => process.exit());
  process.on('message', ({ command, args }) => {
    void Promise.resolve(commands[command](...args)).then((result) => process.send({ result }));
  });
  process.send({ result: facts });
}
