// The build writes all of knex into this file, for bundles. Nothing else loads it: see knex-loader.ts.

// eslint-disable-next-line @typescript-eslint/no-require-imports -- knex's ESM entry has fewer exports
module.exports = require('knex');
