import type { ValidateFunction } from 'ajv';

/** Where a value sits in the data. Users' keywords are given this, to read its neighbours or to replace it. */
export type Slot = NonNullable<Parameters<ValidateFunction>[1]>;

/** Without a holder, the slot of the data as a whole. Paths of errors start from the value either way. */
export function slotOf(rootData: unknown, parentData?: unknown, parentDataProperty?: string | number): Slot {
  return { instancePath: '', rootData, parentData, parentDataProperty, dynamicAnchors: {} } as Slot;
}
