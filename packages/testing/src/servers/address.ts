import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { afterTest } from '../clean-up';

/** Passes bytes both ways until either side closes. */
export function splice(near, far) {
  for (const [from, to] of [
    [near, far],
    [far, near],
  ]) {
    from.setNoDelay().pipe(to);
    from.on('error', () => {}).on('close', () => to.destroySoon());
  }
}

/** Takes connections on loopback until the test ends. Gives the port. */
export async function listen(onConnection) {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    onConnection(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => {
    for (const socket of sockets) socket.destroy();
    return once(server.close(), 'close');
  });
  return server.address().port;
}

/**
 * An address that stands for servers, as a DNS name or a load balancer does. New connections go to its servers in turn,
 * and those that are open stay where they are when it is pointed elsewhere.
 */
export async function startAddress(...first) {
  let servers = first;
  let turn = 0;
  const port = await listen((near) => splice(near, connect(servers[turn++ % servers.length].port, '127.0.0.1')));
  return {
    port,
    url: Object.assign(new URL(servers[0].url), { port }).href,
    pointAt(...others) {
      [servers, turn] = [others, 0];
    },
  };
}
