/** The names under which MyBatis knows a list that is the only argument. */
export const LIST_NAMES: readonly string[] = ['list', 'collection', 'array'];
