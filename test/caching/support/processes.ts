import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { afterTest, compiledProgram } from '@rowbound/testing';

/** Starts another process on the same database and cache. */
export async function startProcess(connection, redis, options) {
  const program = compiledProgram(join(__dirname, '../programs/peer.ts'));
  const child = fork(program, [JSON.stringify({ connection, redis, options })], { execArgv: [] });
  const exited = once(child, 'exit');
  const kill = () => (child.kill('SIGKILL'), exited);
  afterTest(kill);
  const answer = () =>
    Promise.race([
      once(child, 'message').then(([message]) => message),
      exited.then(([code]) => Promise.reject(new Error(`The process ended with ${code}`))),
    ]);
  await answer();
  const ask = (...request) => (child.send(request), answer());
  return { ask, kill, close: () => (child.send(['close']), exited) };
}
