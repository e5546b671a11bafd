/** Bounds on one statement. They lie far above real files, and keep a hostile one from exhausting stack or memory. */
export const limits = {
  /** Elements, includes or variables inside one another. */
  nesting: 200,
  /** Characters that includes and variables may add to a statement. An element counts as 50. */
  expansion: 2_000_000,
  /** Levels of an expression. Each operator in a chain is a level. */
  expressionDepth: 500,
} as const;
