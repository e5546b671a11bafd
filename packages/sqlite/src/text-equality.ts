import type { TextEquality } from '@rowbound/dialect';

export const sqliteTextEquality: TextEquality = {
  // `nocase` stops comparing at a NUL.
  isPlain: (text, { comparison }) => /^(?:nocase|rtrim)$/i.test(comparison?.collation ?? '') && !text.includes('\0'),
  // The driver cannot register other collations.
  rank: () => undefined,
};
