import { mapperXml, postgres, project, SHOP } from '@rowbound/testing';
import { check } from 'rowbound/check';

/** Checks the elements of one mapper file against the shop. */
export async function checkXml(body, { database = postgres, ...options } = {}) {
  const { url } = await database.create(SHOP);
  const { path } = project({ 'shop.xml': mapperXml(body) });
  return check({ connection: url, xml: path('shop.xml'), ...options });
}
