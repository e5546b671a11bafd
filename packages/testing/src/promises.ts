import { setTimeout as sleep } from 'node:timers/promises';

/** A promise that the test settles. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return Object.assign(opened, { open });
}

/** Waits for something that the server does in its own time. */
export async function eventually(condition) {
  for (let tries = 0; tries < 400; tries++) {
    if (await condition()) return;
    await new Promise((resolve) => setTimeout(resolve, 25));
  }
  throw new Error(`It never came true: ${condition}`);
}

/** The error that a call rejects with. */
export function failureOf(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, and got ${String(value)}`)),
    (error) => error,
  );
}

export async function collect(cursor) {
  const results = [];
  for await (const result of cursor) results.push(result);
  return results;
}

export async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) {
    if (tries > 1500) throw new Error(`This never came true: ${condition}`);
    await sleep(10);
  }
}
