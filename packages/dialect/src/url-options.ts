/** Ends with a `ConfigurationError`. Neither text may quote a URL or an option's value, which may be a secret. */
export type Refuse = (cause: string, fix: string) => never;

/** What knex hands to a driver: the `connection` of its configuration. */
export type ConnectionSettings = Readonly<Record<string, unknown>>;

const AUTHORITY = /^([^/?#]*\/\/(?:[^/?#]*@)?)([^/?#]*)/;
const QUERY = /\?([^#]*)/;

/** The `host:port` entries of a URL. The URL class takes only one. */
export function hostsOf(url: string): string[] {
  return (AUTHORITY.exec(url)?.[2] ?? '').split(',');
}

export function withHost(url: string, host: string): string {
  return url.replace(AUTHORITY, (_, start: string) => start + host);
}

/** The URL as the URL class can read it, if it has several hosts. */
export function withFirstHost(url: string): string {
  const hosts = hostsOf(url);
  return hosts.length > 1 ? withHost(url, hosts[0]?.replace(/^(?=:|$)/, 'localhost') ?? '') : url;
}

export function optionsOf(url: string | undefined): URLSearchParams {
  return new URLSearchParams(QUERY.exec(url ?? '')?.[1]);
}

/** Leaves the other options exactly as they are written, since each driver decodes them in its own way. */
export function withoutOptions(url: string, isDropped: (name: string) => boolean): string {
  return url.replace(QUERY, (_, query: string) => {
    const kept = query.split('&').filter((pair) => ![...new URLSearchParams(pair).keys()].some(isDropped));
    return `?${kept.join('&')}`;
  });
}

/** A copy with some settings changed. Knex hides the password of a configuration from a plain spread. */
export function withSettings(settings: ConnectionSettings, changes: ConnectionSettings): ConnectionSettings {
  return { ...settings, ...('password' in settings && { password: settings.password }), ...changes };
}
