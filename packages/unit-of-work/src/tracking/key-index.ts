import type { EntityModel } from '@rowbound/mapping';
import type { Key } from '../values/keys';

/** Values by what names a row: its tenant, its class and its key. */
export class KeyIndex<Value> {
  private readonly tenants = new Map<string, Map<EntityModel, Map<Key, Value>>>();

  get(tenant: string, root: EntityModel, key: Key): Value | undefined {
    return this.tenants.get(tenant)?.get(root)?.get(key);
  }

  keys(tenant: string, root: EntityModel): Map<Key, Value> {
    let roots = this.tenants.get(tenant);
    if (!roots) this.tenants.set(tenant, (roots = new Map()));
    let keys = roots.get(root);
    if (!keys) roots.set(root, (keys = new Map()));
    return keys;
  }

  clear(): void {
    this.tenants.clear();
  }
}
