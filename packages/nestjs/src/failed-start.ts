import type { ModulesContainer } from '@nestjs/core';
import type { Wrapper } from './transactional-binding';

// When a start-up fails, Nest calls no hook and may give the caller no application to close. These watch for that.

type Signal = Wrapper['settlementSignal'];

const HOOKS = ['onModuleInit', 'onApplicationBootstrap'] as const;

function wrappersOf(modules: ModulesContainer): Wrapper[] {
  return [...modules.values()].flatMap(({ providers, injectables, controllers }) => [
    ...providers.values(),
    ...injectables.values(),
    ...controllers.values(),
  ]);
}

/** Calls `onFailure` if a provider, controller or enhancer cannot be made. */
export function watchCreation(modules: ModulesContainer, onFailure: () => void): void {
  const watch = (signal: Signal): void => void signal?.asPromise().then((error) => error && onFailure());
  for (const wrapper of wrappersOf(modules)) {
    if (wrapper.initTime !== undefined) continue;
    if (wrapper.settlementSignal) {
      watch(wrapper.settlementSignal);
      continue;
    }
    // Controllers and enhancers get their signal once their module's providers are made.
    const earlier = Object.getOwnPropertyDescriptor(wrapper, 'settlementSignal');
    Object.defineProperty(wrapper, 'settlementSignal', {
      configurable: true,
      set(value: Signal) {
        Object.defineProperty(wrapper, 'settlementSignal', { value, writable: true });
        earlier?.set?.(value);
        watch(value);
      },
    });
  }
}

/** Calls `onFailure` if a start-up hook throws. Each instance has its own method back as soon as Nest calls it. */
export function watchHooks(modules: ModulesContainer, onFailure: () => void): void {
  const wrappers = wrappersOf(modules).filter((wrapper) => !wrapper.isAlias && wrapper.isDependencyTreeStatic());
  const instances = wrappers.flatMap((wrapper) => [wrapper, ...wrapper.getStaticTransientInstances().filter(Boolean)]);
  for (const instance of new Set(instances.map((each): unknown => each?.instance))) {
    if (typeof instance !== 'object' || instance === null) continue;
    for (const name of HOOKS) {
      const hook: unknown = Reflect.get(instance, name);
      if (typeof hook !== 'function') continue;
      const own = Object.getOwnPropertyDescriptor(instance, name);
      const value = async (): Promise<unknown> => {
        if (own) Object.defineProperty(instance, name, own);
        else Reflect.deleteProperty(instance, name);
        try {
          return await hook.call(instance);
        } catch (error) {
          onFailure();
          throw error;
        }
      };
      Reflect.defineProperty(instance, name, { value, configurable: true, writable: true });
    }
  }
}
