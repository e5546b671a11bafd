import ts from 'typescript';

/** Parsing the library and its dependencies is most of a compilation, and they are the same in each. */
const shared = new Map();

/** The compiler's errors in the files of the project in `folder`. Those of the library are the linter's to find. */
export function compileErrors(folder, overrides) {
  const { options, fileNames } = ts.getParsedCommandLineOfConfigFile(`${folder}/tsconfig.json`, overrides, ts.sys);
  const host = ts.createCompilerHost(options);
  const parse = host.getSourceFile;
  host.getCurrentDirectory = () => folder;
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
  host.getSourceFile = (name, ...rest) => {
    if (name.startsWith(folder) || !shared.has(name)) shared.set(name, parse(name, ...rest));
    return shared.get(name);
  };
  const program = ts.createProgram(fileNames, options, host);
  const errors = fileNames.flatMap((name) => ts.getPreEmitDiagnostics(program, program.getSourceFile(name)));
  return errors.map((error) => ts.formatDiagnostic(error, host));
}
