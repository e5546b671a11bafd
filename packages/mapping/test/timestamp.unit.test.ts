import fc from 'fast-check';
import { formatTimestamp, parseTimestamp } from '../src/index';

test('every Date reads back from its SQL and ISO spellings', () => {
  const usual = fc.date({ min: new Date('1000-01-01'), max: new Date('9999-01-01'), noInvalidDate: true });
  const any = fc.date({ min: new Date(-2e14), max: new Date(8e15), noInvalidDate: true });
  fc.assert(
    fc.property(fc.oneof(usual, any), fc.constantFrom('', '+00', 'Z'), (date, zone) => {
      const { day, time, era } = formatTimestamp(date);
      const trimmed = time.replace(/\.?0{1,3}$/, '');
      for (const clock of [time, trimmed, `${time}999`])
        expect(parseTimestamp(`${day} ${clock}${zone}${era}`)).toEqual(date);
      expect(parseTimestamp(date.toISOString())).toEqual(date);
    }),
    { seed: 1, numRuns: 2000 },
  );
});

test.each([
  ['2024-03-01 12:00:00+09', '2024-03-01T03:00:00Z'],
  ['2024-03-01 12:00:00.5-03:30', '2024-03-01T15:30:00.500Z'],
  ['1880-01-01 00:00:00+05:53:28', '1879-12-31T18:06:32Z'],
])('%s is read with its offset', (text, iso) => expect(parseTimestamp(text)).toEqual(new Date(iso)));

test.each(['infinity', '0000-00-00 00:00:00', '2024-03-01 12:0x:00', '2024-03-01 12:00:00.', ''])(
  '"%s" is no instant',
  (text) => expect(parseTimestamp(text)).toBeUndefined(),
);
