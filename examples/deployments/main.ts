import { createApp } from './app';
import config from './rowbound.config';

async function main(): Promise<void> {
  const app = await createApp(config);
  app.enableShutdownHooks();
  await app.listen(Number(process.env.PORT || 3000), '127.0.0.1');
  console.log(`Listening on ${await app.getUrl()}/deployments. Ctrl-C stops it.`);
}

void main();
