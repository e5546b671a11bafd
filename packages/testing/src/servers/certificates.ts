import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterFile } from '../clean-up';

/** An authority, and certificates as the paths of their PEM files. They last until the test file ends. */
export function makeCertificates() {
  const folder = mkdtempSync(join(tmpdir(), 'rowbound-certificates-'));
  chmodSync(folder, 0o755);
  afterFile(() => rmSync(folder, { recursive: true }));

  function make(name, issuer, names) {
    const [cert, key] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2'.split(' ');
    const signing = issuer ? ['-CA', issuer.cert, '-CAkey', issuer.key, '-addext', 'basicConstraints=CA:FALSE'] : [];
    const naming = names ? ['-addext', `subjectAltName=${names}`] : [];
    const files = ['-subj', `/CN=${name}`, '-out', cert, '-keyout', key];
    execFileSync('openssl', [...request, ...signing, ...naming, ...files], { stdio: 'pipe' });
    return { cert, key };
  }

  const authority = make('authority');
  const loopback = 'DNS:localhost,IP:127.0.0.1';
  return {
    folder,
    ca: authority.cert,
    right: make('right', authority, loopback),
    otherHost: make('other-host', authority, 'DNS:other.invalid'),
    nameOnly: make('name-only', authority, 'DNS:localhost'),
    addressOnly: make('address-only', authority, 'IP:127.0.0.1'),
    otherAuthority: make('other-authority', make('stranger'), loopback),
    client: make('client', authority),
  };
}
