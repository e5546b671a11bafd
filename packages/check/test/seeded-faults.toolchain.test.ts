import { postgres, project, SHOP, tsconfig } from '@rowbound/testing';

const SOUND = [
  `select id, name, email from customer
   <where>
     <if test="name != null and name != ''">name ilike concat('%', #{name}, '%')</if>
     <if test="ids != null">and id in (#{ids})</if>
     <if test="since != null">and born between #{since} and coalesce(#{until}, born)</if>
   </where>
   order by name, id limit #{count}`,
  `select c.id, c.name
     <if test="detailed">, p.total, p.note</if>
   from customer c
   <if test="detailed or least != null">join purchase p on p.customer_id = c.id</if>
   <where>
     <if test="least != null">p.total >= #{least}</if>
     <if test="home != null"><if test="home.email != null">and c.email = #{home.email}</if></if>
   </where>
   <choose>
     <when test="sort == 'name'">order by c.name, c.born</when>
     <when test="sort == 'total' and detailed">order by p.total desc, p.placed</when>
     <otherwise>order by c.id</otherwise>
   </choose>`,
  `update customer
   <set>
     <if test="name != null">name = #{name},</if>
     <if test="email != null">email = lower(#{email}),</if>
     <if test="since != null">born = #{since},</if>
     id = id
   </set>
   where id = #{count}`,
  `insert into purchase
   <trim prefix="(" suffix=")">
     <if test="name != null">note,</if>
     <if test="least != null">total,</if>
     customer_id, id
   </trim>
   <trim prefix="values (" suffix=")">
     <if test="name != null">#{name},</if>
     <if test="least != null">#{least},</if>
     #{count}, #{count}
   </trim>`,
  `insert into purchase (id, customer_id, total) values (0, #{count}, 0)
   <foreach collection="lines" item="line">
     , (#{line.id}, (select min(id) from customer where email = #{line.email}), #{line.total})
   </foreach>`,
  `delete from purchase where customer_id = #{count}
   <if test="until != null">and placed < #{until}</if>
   <if test="lines.size() > 0">
     and (<foreach collection="lines" item="line" separator=" or ">
       <if test="line.total != null">total = #{line.total} and</if> id = #{line.id}
     </foreach>)
   </if>
   <if test="email != null">and exists (select 1 from customer where born is null and email = #{email})</if>`,
  `with spent as (select customer_id, sum(total) as amount from purchase
     <if test="since != null">where placed >= #{since}</if>
     group by customer_id)
   select name, amount from spent join customer on id = customer_id
   <choose>
     <when test="count == 1">where amount > #{least}</when>
     <when test="count == 2">where born is not null and email in (#{name}, #{email})</when>
   </choose>`,
];

const FILTER = `interface Filter {
  name?: string; email?: string; ids?: number[]; since?: Date; until?: Date; count: number; detailed?: boolean;
  least?: number; sort?: string; home?: { email?: string }; lines: { id: number; email: string; total?: number }[];
}`;
const MUTANTS = 400;

/** The same sequence at each run. */
function randomBelow(seed) {
  return (bound) => Math.floor(((seed = (seed * 48271) % 2147483647) / 2147483647) * bound);
}

function faults(random) {
  const misspell = (word) => {
    const at = random(word.length - 1);
    const slips = [
      word.slice(0, at) + word.slice(at + 1),
      word.slice(0, at) + word[at + 1] + word[at] + word.slice(at + 2),
      `${word}x`,
    ];
    return slips.filter((slip) => slip !== word)[random(2)];
  };
  const inSql = (pattern) =>
    new RegExp(String.raw`(?<!#\{[^}]*|<[a-z]+ (?:\w+="[^"]*" )*(?:\w+="[^"]*)?)${pattern}`, 'g');
  return {
    'misspelt column': [inSql(String.raw`\b(?:id|name|email|born|total|note|placed|customer_id)\b`), misspell],
    'dropped comma': [inSql(','), () => ' '],
    'wrong table': [
      inSql(String.raw`\b(?:customer|purchase)\b`),
      (table) => (random(2) ? misspell(table) : table === 'customer' ? 'purchase' : 'customer'),
    ],
    'wrong parameter name': [/(?<=#\{(?:\w+\.)?)\w+(?=\})|(?<=test=")\w+/g, misspell],
  };
}

test('at least 98% of seeded faults are found, and none in the sound statements', async () => {
  const random = randomBelow(20_240_301);
  const kinds = Object.entries(faults(random));
  const mutants = [];
  while (mutants.length < MUTANTS) {
    const [kind, [pattern, change]] = kinds[mutants.length % kinds.length];
    const sql = SOUND[random(SOUND.length)];
    const sites = [...sql.matchAll(pattern)];
    const site = sites[random(sites.length)];
    if (site)
      mutants.push({ kind, sql: sql.slice(0, site.index) + change(site[0]) + sql.slice(site.index + site[0].length) });
  }
  const method = (name, sql) => {
    const decorator = { update: 'Update', insert: 'Insert', delete: 'Delete' }[sql.slice(0, 6)] ?? 'Select';
    return `@${decorator}(\`${sql}\`)\n${name}(filter: Filter) { return mapped(filter); }`;
  };
  const { report } = project({
    'tsconfig.json': tsconfig(),
    'rowbound.config.ts': `import { Delete, Insert, mapped, Mapper, Select, Update } from 'rowbound';
      ${FILTER}
      @Mapper() class Sound { ${SOUND.map((sql, n) => method(`s${n}`, sql)).join('\n')} }
      @Mapper() class Seeded { ${mutants.map(({ sql }, n) => method(`m${n}`, sql)).join('\n')} }
      export default { mappers: [Sound, Seeded] };`,
  });
  const { findings, statements } = await report('--url', (await postgres.create(SHOP)).url);

  const subjectsOf = ({ subject, alsoIn }) => [subject, ...alsoIn];
  const found = new Set(findings.filter(({ severity }) => severity === 'error').flatMap(subjectsOf));
  const missed = mutants.filter((_, n) => !found.has(`Seeded.m${n}`));
  console.log(
    `Found ${MUTANTS - missed.length} of ${MUTANTS}. Missed: ${missed.map(({ kind }) => kind).join(', ') || 'none'}.`,
  );
  expect(statements).toBe(SOUND.length + MUTANTS);
  expect(findings.flatMap(subjectsOf).filter((id) => id.startsWith('Sound.'))).toEqual([]);
  expect(missed.length / MUTANTS).toBeLessThanOrEqual(0.02);
}, 180_000);
