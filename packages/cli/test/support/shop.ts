import { check } from 'rowbound/check';
import { postgres } from '../../../core/test/support/databases';
import { mapperXml, project } from './projects';

/** Loads on every database. */
export const SHOP = `
  create table customer (id integer primary key, name varchar(50) not null, email varchar(50) unique, born date);
  create table purchase (
    id integer primary key, customer_id integer not null, total decimal(8, 2), note varchar(50), placed timestamp null,
    foreign key (customer_id) references customer (id)
  );`;

/** Checks the elements of one mapper file against the shop. */
export async function checkXml(body, { database = postgres, ...options } = {}) {
  const { url } = await database.create(SHOP);
  const { path } = project({ 'shop.xml': mapperXml(body) });
  return check({ connection: url, xml: path('shop.xml'), ...options });
}

export const select = (sql, id = 'find') => `<select id="${id}" resultType="map">${sql}</select>`;
