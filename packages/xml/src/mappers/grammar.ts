import type { Grammar } from '../files/element';

const STATEMENT = 'id parameterType parameterMap timeout flushCache statementType databaseId lang tables';
const KEYS = 'useGeneratedKeys keyProperty keyColumn';
const COLUMN = 'column javaType jdbcType typeHandler';
const NESTED = `property ${COLUMN} select resultMap notNullColumn columnPrefix resultSet foreignColumn autoMapping fetchType`;
const ARGUMENT = `name ${COLUMN} select resultMap columnPrefix`;
const MEMBERS = 'constructor id result association collection discriminator';
/** The script compiler checks what is inside. */
const SCRIPT = '';

/** MyBatis's mapper DTD, in any order, with our attributes `tables`, `replica` and `allowFullTable`. */
export const MAPPER_GRAMMAR: Grammar = {
  mapper: {
    attributes: 'namespace',
    children: 'select insert update delete sql resultMap parameterMap cache cache-ref',
  },
  select: {
    attributes: `${STATEMENT} resultType resultMap resultSetType fetchSize useCache resultOrdered resultSets affectData replica allowFullTable`,
    children: SCRIPT,
  },
  insert: { attributes: `${STATEMENT} ${KEYS} allowFullTable`, children: SCRIPT },
  update: { attributes: `${STATEMENT} ${KEYS} allowFullTable`, children: SCRIPT },
  delete: { attributes: `${STATEMENT} allowFullTable`, children: SCRIPT },
  selectKey: { attributes: 'resultType statementType keyProperty keyColumn order databaseId', children: SCRIPT },
  sql: { attributes: 'id lang databaseId', children: SCRIPT },
  resultMap: { attributes: 'id type extends autoMapping', children: MEMBERS },
  constructor: { children: 'idArg arg' },
  idArg: { attributes: ARGUMENT },
  arg: { attributes: ARGUMENT },
  id: { attributes: `property ${COLUMN}` },
  result: { attributes: `property ${COLUMN}` },
  association: { attributes: NESTED, children: MEMBERS },
  collection: { attributes: `${NESTED} ofType`, children: MEMBERS },
  discriminator: { attributes: COLUMN, children: 'case' },
  case: { attributes: 'value resultMap resultType', children: MEMBERS },
  parameterMap: { attributes: 'id type', children: 'parameter' },
  parameter: { attributes: 'property javaType jdbcType mode resultMap scale typeHandler' },
  cache: { attributes: 'type eviction flushInterval size readOnly blocking', children: 'property' },
  'cache-ref': { attributes: 'namespace' },
  property: { attributes: 'name value' },
};
