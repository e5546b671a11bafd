import { cleanUpFile, cleanUpTest } from '../clean-up';

afterEach(cleanUpTest);
afterAll(cleanUpFile);
