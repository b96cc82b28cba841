// Runs the module built from wasm.rs, and fails unless each answer is right.
import { readFile } from "node:fs/promises";

const { instance } = await WebAssembly.instantiate(await readFile(process.argv[2]));
for (const [n, dense] of [[5, false], [301, true], [50001, false]]) {
  const value = instance.exports.solve_ring(n, dense);
  console.log(`${n} variables: ${value}`);
  if (!(Math.abs(value / (n / 2) - 1) < 1e-6)) process.exitCode = 1;
}
