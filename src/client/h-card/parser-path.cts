// CommonJS, because Jest compiles this package to CommonJS, where `import.meta` is a syntax error.
export = require.resolve('microformats-parser');
