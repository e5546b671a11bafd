import path from 'node:path';
import { corpusFile, describeIf, openOn, postgres } from '@rowbound/testing';
import { loadStatements, raw } from 'rowbound';

const corpus = process.env.ROWBOUND_CORPUS;
const at = (file) => path.join(corpus, file);

describeIf(corpus)("JPetStore's mapper files", () => {
  class Category {
    categoryId;
    name;
    description;
  }
  class Product {
    productId;
    categoryId;
    name;
    description;
  }
  class Item {
    itemId;
    listPrice;
    unitCost;
    supplierId;
    quantity;
    product = new Product();
  }
  class Sequence {
    name;
    nextId;
  }
  class LineItem {
    orderId;
    lineNumber;
    itemId;
    quantity;
    unitPrice;
  }
  class Account {
    username;
    email;
    firstName;
    lastName;
    status;
    address1;
    address2;
    city;
    state;
    zip;
    country;
    phone;
    languagePreference;
    favouriteCategoryId;
    listOption;
    bannerOption;
    bannerName;

    isListOption() {
      return Boolean(this.listOption);
    }
    isBannerOption() {
      return Boolean(this.bannerOption);
    }
  }
  const address = (side) => ({
    [`${side}Address1`]: `1 ${side} Road`,
    [`${side}Address2`]: null,
    [`${side}City`]: 'Leeds',
    [`${side}State`]: 'WY',
    [`${side}Zip`]: 'LS1',
    [`${side}Country`]: 'UK',
    [`${side}ToFirstName`]: 'First',
    [`${side}ToLastName`]: 'Last',
  });
  const details = {
    ...address('bill'),
    ...address('ship'),
    orderId: 1000,
    username: 'j2ee',
    orderDate: '2024-03-01',
    courier: 'UPS',
    totalPrice: '33.00',
    creditCard: '999',
    expiryDate: '12/2030',
    cardType: 'Visa',
    locale: 'en',
    status: 'P',
  };
  class Order {
    constructor() {
      for (const name of Object.keys(details)) this[name] = undefined;
    }
  }

  const ran = new Set();
  const record = (invocation, next) => (ran.add(invocation.statement.id), next(invocation));
  const mapper = (name) => db.getMapper(`org.mybatis.jpetstore.mapper.${name}Mapper`);
  let db;

  beforeEach(async () => {
    ({ db } = await openOn(postgres, corpusFile('jpetstore/schema.sql') + corpusFile('jpetstore/dataload.sql'), {
      xml: at('jpetstore/mapper'),
      types: { Account, Category, Item, LineItem, Order, Product, Sequence },
      plugins: [{ query: record, update: record }],
    }));
  });

  async function browse() {
    expect(await db.selectList('getCategoryList')).toHaveLength(5);
    expect(await db.selectOne('getCategory', 'FISH')).toMatchObject({ categoryId: 'FISH', name: 'Fish' });
    expect(await db.selectOne('getProduct', 'FI-SW-01')).toMatchObject({ name: 'Angelfish', categoryId: 'FISH' });
    expect(await db.selectList('getProductListByCategory', 'FISH')).toHaveLength(4);
    expect(await db.selectList('searchProductList', '%angel%')).toMatchObject([{ productId: 'FI-SW-01' }]);
    expect(await db.selectList('getItemListByProduct', 'FI-SW-01')).toHaveLength(2);
    const item = await db.selectOne('getItem', 'EST-1');
    expect(item).toMatchObject({
      listPrice: '16.50',
      supplierId: 1,
      quantity: 10_000,
      product: { productId: 'FI-SW-01', categoryId: 'FISH' },
    });
    expect([item.constructor, item.product.constructor]).toEqual([Item, Product]);
  }

  async function signUp() {
    const accounts = mapper('Account');
    const account = Object.assign(await db.selectOne('getAccountByUsername', 'j2ee'), {
      username: 'new',
      password: 'one',
    });
    for (const part of ['Account', 'Profile', 'Signon']) expect(await accounts[`insert${part}`](account)).toBe(1);
    Object.assign(account, { city: 'Leeds', listOption: false, password: 'two' });
    for (const part of ['Account', 'Profile', 'Signon']) expect(await accounts[`update${part}`](account)).toBe(1);
    const signIn = (password) => db.selectOne('getAccountByUsernameAndPassword', { param1: 'new', param2: password });
    expect(await signIn('one')).toBeNull();
    expect(await signIn('two')).toMatchObject({
      city: 'Leeds',
      listOption: 0,
      bannerOption: 1,
      favouriteCategoryId: 'DOGS',
    });
  }

  async function placeOrder() {
    const line = { orderId: 1000, lineNumber: 1, itemId: 'EST-1', quantity: 2, unitPrice: '16.50' };
    expect(await db.selectOne('getInventoryQuantity', 'EST-1')).toBe(10_000);
    await db.transaction(async () => {
      const { nextId } = await db.selectOne('getSequence', { name: 'ordernum' });
      await db.update('updateSequence', { name: 'ordernum', nextId: nextId + 1 });
      const order = { ...details, orderId: nextId, orderDate: new Date('2024-03-01T10:00:00Z') };
      await db.update('updateInventoryQuantity', { itemId: 'EST-1', increment: 2 });
      await db.insert('insertOrder', order);
      await db.insert('insertOrderStatus', order);
      await db.insert('insertLineItem', line);
    });
    expect(await db.selectOne('getOrder', 1000)).toStrictEqual(Object.assign(new Order(), details));
    expect(await db.selectList('getOrdersByUsername', 'j2ee')).toEqual([details]);
    expect(await db.selectList('getLineItemsByOrderId', 1000)).toEqual([line]);
    expect(await db.selectOne('getInventoryQuantity', 'EST-1')).toBe(9998);
    expect(await db.selectOne('getSequence', { name: 'ordernum' })).toEqual({ name: 'ordernum', nextId: 1001 });
  }

  it('run all 25 statements as a customer browses, signs up, orders and reads the order back', async () => {
    await browse();
    await signUp();
    await placeOrder();
    const { ids } = await loadStatements({ xml: at('jpetstore/mapper') });
    expect(ids).toHaveLength(25);
    expect(ran).toEqual(new Set(ids));
  });
});

describeIf(corpus)("Activiti's configuration and mapper files", () => {
  class DeploymentEntityImpl {}
  const deployment = {
    id: '1',
    name: 'Holidays',
    category: null,
    key: 'holidays',
    tenantId: '',
    deploymentTime: new Date('2024-03-01T10:00:00.123Z'),
    engineVersion: null,
    version: 1,
    projectReleaseVersion: null,
  };
  const resources = [
    { id: '2', name: 'a.bpmn', bytes: Buffer.from('<definitions/>'), generated: false },
    { id: '3', name: 'a.png', bytes: Buffer.from([0, 255, 92]), generated: true },
    { id: '4', name: 'b.txt', bytes: Buffer.alloc(0), generated: false },
  ];
  let db;

  beforeEach(async () => {
    const schema = ['engine', 'history'].map((part) =>
      corpusFile(`activiti/org/activiti/db/create/activiti.postgres.create.${part}.sql`),
    );
    ({ db } = await openOn(postgres, schema.join('\n'), {
      configFile: at('activiti/org/activiti/db/mapping/mappings.xml'),
      variables: JSON.parse(corpusFile('activiti/vectors.json')).variables,
      databaseId: 'postgres',
      types: { DeploymentEntityImpl },
    }));
    const [first, ...rest] = resources.map((resource) => ({ ...resource, deploymentId: '1' }));
    await db.transaction(async () => {
      await db.insert('insertDeployment', deployment);
      await db.insert('bulkInsertDeployment', [{ id: '5', name: 'Expenses', key: 'expenses' }]);
      await db.insert('insertResource', first);
      await db.insert('bulkInsertResource', rest);
    });
  });

  it('find a stored deployment by the criteria query', async () => {
    const query = { nameLike: 'Holi%', latest: true, orderByColumns: 'RES.ID_ asc', firstResult: 0, maxResults: 10 };
    expect(await db.selectList('selectDeploymentsByQueryCriteria', query)).toStrictEqual([
      Object.assign(new DeploymentEntityImpl(), deployment),
    ]);
    expect(await db.selectOne('selectDeploymentCountByQueryCriteria', query)).toBe(1);
    expect(await db.selectOne('selectDeploymentCountByQueryCriteria', {})).toBe(2);
  });

  it('read its resources back', async () => {
    expect(await db.selectList('selectResourcesByDeploymentId', { parameter: '1' })).toMatchObject(resources);
    expect(await db.selectList('selectResourceNamesByDeploymentId', { parameter: '1' })).toEqual([
      'a.bpmn',
      'a.png',
      'b.txt',
    ]);
  });

  it('run a native query that is marked as trusted', async () => {
    const sql = raw('select * from ACT_RE_DEPLOYMENT where KEY_ = #{key}');
    expect(await db.selectList('selectDeploymentByNativeQuery', { sql, key: 'expenses' })).toMatchObject([{ id: '5' }]);
  });

  it('name the type handler that is not registered when a value needs it', async () => {
    await expect(db.insert('insertVariableInstance', { id: '6', byteArrayRef: { id: '2' } })).rejects.toThrow(
      /ByteArrayRefTypeHandler" is not registered/,
    );
  });
});
