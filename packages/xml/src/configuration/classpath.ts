import path from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Element } from '../files/element';
import { kindOf } from '../files/mapper-sources';

const MAVEN_FOLDERS = ['src/main/resources', 'src/main/java'];

/** Stands in for Java's class path: the configuration's folder, each folder above it, and the working directory. */
export class Classpath {
  readonly #folder: string;
  readonly #roots: readonly string[];

  constructor(configurationFile: string) {
    this.#folder = path.dirname(path.resolve(configurationFile));
    const folders = [this.#folder];
    for (let folder = this.#folder; folder !== path.dirname(folder);) folders.push((folder = path.dirname(folder)));
    folders.push(process.cwd());
    this.#roots = folders.flatMap((folder) => [folder, ...MAVEN_FOLDERS.map((maven) => path.join(folder, maven))]);
  }

  /** Tells someone whose resource was not found where it should be. */
  get advice(): string {
    return `Its path must start in ${this.#folder}, a folder above that, or the working directory.`;
  }

  async find(resource: string, kind: 'file' | 'folder'): Promise<string | undefined> {
    for (const root of this.#roots) {
      const candidate = path.join(root, resource.replace(/^classpath\*?:/, '').replaceAll('\\', '/'));
      if ((await kindOf(candidate)) === kind) return candidate;
    }
    return undefined;
  }

  /** The file that an element's `resource` or `url` names. */
  async locate(element: Element): Promise<string | undefined> {
    const resource = element.text('resource');
    const url = element.text('url');
    if (resource && url) element.report(`<${element.name}> has both resource and url.`, 'Keep one of them.');
    if (!resource) return url && fileOfUrl(element, url);
    const file = await this.find(resource, 'file');
    if (!file) element.report(`The resource "${resource}" was not found.`, this.advice);
    return file;
  }
}

async function fileOfUrl(element: Element, url: string): Promise<string | undefined> {
  let file: string;
  try {
    // Java takes file:name as relative to the working directory, where a URL parser would root it.
    file = /^file:(?![/\\])/i.test(url) ? path.resolve(decodeURIComponent(url.slice(5))) : fileURLToPath(url);
  } catch {
    element.report('The url is not that of a local file, and nothing is fetched.', 'Use file:///path, or resource.');
    return undefined;
  }
  if (await kindOf(file)) return file;
  element.report(`There is no file ${file}.`, 'Correct the url, or use resource.');
  return undefined;
}
