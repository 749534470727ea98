// Runs the WebAssembly test: node run.cjs MODULE.wasm
const assert = require("node:assert");
const fs = require("node:fs");

const compiled = new WebAssembly.Module(fs.readFileSync(process.argv[2]));
const imports = {};
// The test's back end needs nothing from a browser, so a call of any such import is a failure.
for (const { module: group, name } of WebAssembly.Module.imports(compiled)) {
  imports[group] ??= {};
  imports[group][name] = () => assert.fail(`${name} was called`);
}
imports.test.print = (start, bytes) => console.error(Buffer.from(instance.exports.memory.buffer, start, bytes).toString());
const instance = new WebAssembly.Instance(compiled, imports);
assert.strictEqual(instance.exports.profile_frames(), 12);
