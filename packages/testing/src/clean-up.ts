const testCleanUps = [];
const fileCleanUps = [];

/** Runs after the current test, the latest first. */
export function afterTest(cleanUp) {
  testCleanUps.push(cleanUp);
}

/** Runs after the last test of the current file, the latest first. */
export function afterFile(cleanUp) {
  fileCleanUps.push(cleanUp);
}

async function runAll(cleanUps) {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
}

export const cleanUpTest = () => runAll(testCleanUps);
export const cleanUpFile = () => runAll(fileCleanUps);
