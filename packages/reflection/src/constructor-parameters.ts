import { foldName } from './names';
import type { Class } from './object-factory';

const COMMENT_OR_STRING = /\/\/.*|\/\*[^]*?\*\/|(["'`])(?:\\[^]|(?!\1)[^\\])*\1/g;

/** The names of a constructor's parameters as its source shows them; `''` for one that is destructured or a rest. */
export function constructorParameters(type: Class<unknown>): string[] {
  const source = Function.prototype.toString.call(type).replace(COMMENT_OR_STRING, ' ');
  const opening = (source.startsWith('class') ? /(?<![\w$.])constructor\s*\(/ : /\(/).exec(source);
  if (!opening) {
    const parent: unknown = Object.getPrototypeOf(type);
    return parent === Function.prototype ? [] : constructorParameters(parent as Class);
  }
  const parameters = [''];
  let depth = 0;
  for (const character of source.slice(opening.index + opening[0].length)) {
    if ('([{'.includes(character)) depth++;
    else if (')]}'.includes(character) && --depth < 0) break;
    if (character === ',' && depth === 0) parameters.push('');
    else parameters[parameters.length - 1] += character;
  }
  return parameters.filter((each) => each.trim()).map((each) => /^[\p{L}\p{N}_$]*/u.exec(each.trim())?.[0] ?? '');
}

/** The position of the parameter with this name, or -1. Compilers add a digit to a name that hides another. */
export function parameterPosition(parameters: readonly string[], name: string): number {
  const folded = parameters.map(foldName);
  const exact = folded.indexOf(foldName(name));
  return exact >= 0 ? exact : folded.findIndex((each) => each.replace(/\d$/, '') === foldName(name));
}
