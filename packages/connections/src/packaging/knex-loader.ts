// In the published package, each import of knex leads here: see tsdown.config.mts.
//
// A bundler that follows `require('knex')` stops at the drivers that knex can load and the user has not installed. So
// the installed knex is loaded in a way that bundlers do not follow, and a bundle gets a copy that they can follow.
/* eslint-disable @typescript-eslint/no-require-imports -- what a bundler sees of each `require` is the point */
import { createRequire } from 'node:module';

/** The knex of node_modules, which the application and its tracer share. Undefined in a bundle that must hold knex. */
function installedKnex(): unknown {
  try {
    // A bundle in the ESM format has no __filename.
    const load = createRequire(typeof __filename === 'string' ? __filename : (process.argv[1] as string));
    // A bundler replaces the first of these with an object of its own, unless it was told to leave knex out.
    const isLeftOut = require('knex/package.json') === load('knex/package.json');
    return isLeftOut ? load('knex') : undefined;
  } catch {
    return undefined;
  }
}

module.exports = installedKnex() ?? require('./knex-copy');
