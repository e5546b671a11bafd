// The rules for input, as types for @Json. fromJson names the property that breaks one.
import type { TypeHandler } from 'rowbound';

const LARGEST_ID = 2 ** 31 - 1;

function rule<T>(stored: 'string' | 'number', expected: string, holds: (value: T) => boolean): TypeHandler<T, T> {
  return {
    stored,
    write: (value) => value,
    read(value) {
      if (holds(value)) return value;
      throw new RangeError(`It must be ${expected}.`);
    },
  };
}

/** PostgreSQL can store neither NUL nor half of a surrogate pair. */
export const text = (most: number): TypeHandler<string, string> =>
  rule('string', `1 to ${most} characters of valid text, with no NUL`, (value) => {
    return value.length > 0 && value.length <= most && !/[\0\p{Surrogate}]/u.test(value);
  });

export const oneOf = (...choices: string[]): TypeHandler<string, string> =>
  rule('string', `one of ${choices.join(', ')}`, (value) => choices.includes(value));

export const integer = (least: number, most: number): TypeHandler<number, number> =>
  rule('number', `an integer from ${least} to ${most}`, (value) => {
    return Number.isInteger(value) && value >= least && value <= most;
  });

/** An integer in a URL. */
export const digits = (least: number, most = LARGEST_ID): TypeHandler<number, string> => ({
  stored: 'string',
  write: String,
  read: (value) => integer(least, most).read(/^\d+$/.test(value) ? Number(value) : NaN),
});

/** A boolean in a URL. */
export const flag: TypeHandler<boolean, string> = {
  stored: 'string',
  write: String,
  read: (value) => oneOf('true', 'false').read(value) === 'true',
};

export const environment = oneOf('staging', 'production');
