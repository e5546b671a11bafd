/** The attributes of a dynamic element. */
export interface ElementRule {
  readonly required: readonly string[];
  readonly optional: readonly string[];
  /** The only element that may hold it. */
  readonly parent?: string;
}

export const ELEMENTS: ReadonlyMap<string, ElementRule> = new Map([
  ['if', { required: ['test'], optional: [] }],
  ['choose', { required: [], optional: [] }],
  ['when', { required: ['test'], optional: [], parent: 'choose' }],
  ['otherwise', { required: [], optional: [], parent: 'choose' }],
  ['where', { required: [], optional: [] }],
  ['set', { required: [], optional: [] }],
  ['trim', { required: [], optional: ['prefix', 'suffix', 'prefixOverrides', 'suffixOverrides'] }],
  ['foreach', { required: ['collection'], optional: ['item', 'index', 'open', 'separator', 'close', 'nullable'] }],
  ['bind', { required: ['name', 'value'], optional: [] }],
  ['include', { required: ['refid'], optional: [] }],
  ['property', { required: ['name', 'value'], optional: [], parent: 'include' }],
]);
