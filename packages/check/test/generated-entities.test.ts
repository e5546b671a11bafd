import { afterTest, databases, postgres } from '@rowbound/testing';
import { generateEntities, Server } from '../src/internal';

async function generate(database, schema, tables) {
  const server = await Server.connect((await database.create(schema)).url);
  afterTest(() => server.close());
  return generateEntities(server, tables, 'number');
}

test.each(databases)('on $name a generated column is read-only, and each `version` gets a note', async (database) => {
  const { text, notes } = await generate(
    database,
    `create table counted (id int primary key, version int not null default 0, twice int generated always as (id * 2) stored);
     create table manual (code int not null unique, version int not null);
     create table rated (id int primary key, rev real not null)`,
    ['counted', 'manual', 'rated'],
  );
  expect(text).toContain('@Column() readonly twice!: number | null;');
  expect(text).toMatch(/class Counted \{[^}]*@Revision\(\) version![^]*class Manual \{[^}]*@Column\(\) version!/);
  expect(text).toContain('@Column() rev!: number;');
  expect(notes).toEqual([
    expect.stringMatching(/^Counted\.version: Taken for the revision/),
    'Manual has no primary key, so its id is the unique key (code).',
    expect.stringMatching(/^Manual\.version: Taken for data of your own/),
  ]);
});

test('on PostgreSQL enums are unions, and each part of a key that the database fills is generated', async () => {
  const { text } = await generate(
    postgres,
    `create type mood as enum ('sad', 'it''s fine');
     create sequence numbers;
     create table visit (
       id int default nextval('numbers'), at timestamptz default now(), desk int, primary key (at, id, desk),
       mood mood not null, moods mood[], areas box[], ticket int generated always as identity)`,
    ['visit'],
  );
  expect(text.match(/@(?:Id|Column).*/g)).toEqual([
    "@Id({ generate: 'identity' }) at!: Date;",
    "@Id({ generate: 'identity' }) id!: number;",
    '@Id() desk!: number;',
    "@Column() mood!: 'sad' | 'it\\'s fine';",
    "@Column() moods!: ('sad' | 'it\\'s fine')[] | null;",
    '@Column() areas!: string | null;',
    '@Column() readonly ticket!: number;',
  ]);
});
