import { runInContext } from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

/** Globals that hot loops read and that no test replaces. `Date` and the timers are left out for Jest's fakes. */
const BUILT_INS = `Array, ArrayBuffer, BigInt, Boolean, Buffer, Error, Function, JSON, Map, Math, Number, Object, Promise,
  Reflect, RegExp, Set, String, Symbol, Uint8Array, WeakMap, WeakSet, isFinite, isNaN, parseFloat, parseInt`;

/**
 * In Jest's sandbox each read of a global is a call into Node's native code. A constant that a script declares is
 * found before the global of the same name, and costs nothing to read.
 */
export default class FastGlobalsEnvironment extends TestEnvironment {
  async setup() {
    await super.setup();
    runInContext(`const { ${BUILT_INS} } = globalThis;`, this.getVmContext());
  }
}
