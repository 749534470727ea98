import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target", "fuzz"] },
  js.configs.recommended,
  { rules: { eqeqeq: ["error", "smart"] } },
  {
    // These files share one scope. The type checker sees them together, and finds undefined names.
    files: ["crates/**/*.js"],
    languageOptions: { sourceType: "script", globals: globals.browser },
    rules: { "no-undef": "off" },
  },
  { files: ["tests/**/*.cjs"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  { files: ["tests/**/*.mjs"], languageOptions: { globals: globals.node } },
];
