import type { PgClient } from './wire';

export interface PgLibrary {
  readonly Client: new (settings: object) => PgClient;
}

/**
 * pg binds the channel where the server offers to, and otherwise logs in without. A client of this library hangs up
 * instead, before any password is sent, as libpq does for `channel_binding=require`.
 */
export function requiringChannelBinding(library: PgLibrary): PgLibrary {
  class BindingClient extends library.Client {
    constructor(settings: object) {
      super(settings);
      const { connection } = this;
      let isBound = false;
      const hangUp = (): void => {
        const error = new Error('channel_binding is required, and the server logs in without it');
        connection.emit('error', error);
        connection.stream.destroy();
      };
      // pg adds its own listeners when it connects, so these come first.
      connection.on('authenticationCleartextPassword', hangUp).on('authenticationMD5Password', hangUp);
      connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
        if (!mechanisms.includes('SCRAM-SHA-256-PLUS')) hangUp();
      });
      // pg checks the server's proof in this message.
      connection.on('authenticationSASLFinal', () => (isBound = true));
      connection.prependListener('readyForQuery', () => isBound || hangUp());
    }
  }
  return { ...library, Client: BindingClient };
}
