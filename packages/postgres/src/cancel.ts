import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions, TLSSocket } from 'node:tls';

const [CANCEL_REQUEST, SSL_REQUEST] = [80877102, 80877103];

/** What a cancel must know of a pg client. */
export interface CancelTarget {
  readonly host: string;
  readonly port: number;
  readonly ssl: boolean | ConnectionOptions;
  readonly sslNegotiation?: string;
  readonly processID: number;
  readonly secretKey: number;
  readonly connection: { readonly stream: Socket };
}

/**
 * Asks the server to stop a client's statement. The request takes a connection of its own, to the same address and with
 * the same TLS. `tunnel` is pg's `stream` option. Resolves once the server has taken the request, or cannot be reached.
 */
export async function sendCancel(target: CancelTarget, tunnel: unknown, withinMs: number): Promise<void> {
  const socket = openSocket(target, tunnel);
  if (!socket) return;
  const closed = new Promise((resolve) => socket.on('close', resolve));
  const giveUp = (): void => void socket.destroy();
  const timer = setTimeout(giveUp, withinMs);
  const request = (channel: Socket): void => {
    channel.on('close', giveUp).resume();
    channel.write(message(CANCEL_REQUEST, target.processID, target.secretKey));
  };
  const requestOverTls = (): void => {
    const secure = connectTls({ ...tlsOptionsOf(target), socket }, () => request(secure)).on('error', giveUp);
  };
  socket.on('error', giveUp).once('connect', () => {
    if (!target.ssl) return request(socket);
    if (target.sslNegotiation === 'direct') return requestOverTls();
    socket.once('data', (answer: Buffer) => (answer.toString() === 'S' ? requestOverTls() : giveUp()));
    socket.write(message(SSL_REQUEST));
  });
  await closed;
  clearTimeout(timer);
}

function openSocket({ host, port, ssl, connection }: CancelTarget, tunnel: unknown): Socket | undefined {
  const path = host.startsWith('/') ? `${host}/.s.PGSQL.${port}` : undefined;
  if (typeof tunnel === 'function') {
    const socket = (tunnel as (settings: object) => Socket)({ ssl });
    // A tunnel's socket may announce its connection at once, so the listeners must be there first.
    process.nextTick(() => (path ? socket.connect(path) : socket.connect(port, host)));
    return socket;
  }
  // The user's own socket brought the TLS, and we cannot make another like it.
  if (!ssl && connection.stream instanceof TLSSocket) return undefined;
  if (path) return connect(path);
  // The host's name may stand for several servers, or for another one by now.
  const { remoteAddress, remotePort } = connection.stream;
  return remoteAddress && remotePort ? connect(remotePort, remoteAddress) : undefined;
}

/** As pg makes them for the connection itself. It hides `key` from a plain spread. */
function tlsOptionsOf({ host, ssl, sslNegotiation }: CancelTarget): ConnectionOptions {
  return {
    host,
    ...(typeof ssl === 'object' && { ...ssl, key: ssl.key }),
    ...(isIP(host) === 0 && { servername: host }),
    ...(sslNegotiation === 'direct' && { ALPNProtocols: ['postgresql'] }),
  };
}

function message(...words: number[]): Buffer {
  const bytes = Buffer.alloc(4 + words.length * 4);
  [bytes.length, ...words].forEach((word, index) => bytes.writeInt32BE(word, index * 4));
  return bytes;
}
