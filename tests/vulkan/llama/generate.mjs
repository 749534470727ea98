// Generates 8 tokens with llama.cpp on Vulkan, always taking the likeliest: node generate.mjs NODE_MODULES MODEL
// NEW_TOKENS changes their number, and STALL_MS adds CPU work after each.
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const PROMPT = "The history of the city begins in the ninth century, when traders built a market by the river.";
const PROMPT_TOKENS = 16;
const NEW_TOKENS = Number(process.env.NEW_TOKENS ?? 8);
const STALL_MS = Number(process.env.STALL_MS ?? 0);

const [packages, modelPath] = process.argv.slice(2);
const { getLlama } = await import(pathToFileURL(join(packages, "node-llama-cpp/dist/index.js")));

const llama = await getLlama({ gpu: "vulkan", build: "never", skipDownload: true, logLevel: "error" });
const model = await llama.loadModel({ modelPath, gpuLayers: "max" });
const context = await model.createContext({ contextSize: 256, threads: 1, flashAttention: false });
const prompt = model.tokenize(PROMPT).slice(0, PROMPT_TOKENS);
const tokens = [];
const times = [];
for await (const token of context.getSequence().evaluate(prompt, { temperature: 0 })) {
  tokens.push(token);
  times.push(performance.now());
  if (tokens.length === NEW_TOKENS) break;
  for (const start = performance.now(); performance.now() - start < STALL_MS; );
}
console.log(`tokens: ${tokens.join(" ")}`);
console.error(`token_ms: ${times.slice(1).map((time, index) => time - times[index]).join(" ")}`);
await llama.dispose();
