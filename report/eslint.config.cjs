// The scripts that tsconfig.json excludes are older than these checks. Every other one is checked by both.

const { configs } = require("@eslint/js");
const { exclude } = require("./tsconfig.json");

module.exports = [
  { ignores: exclude },
  {
    files: ["*.js"],
    languageOptions: { sourceType: "script" },
    rules: {
      ...configs.recommended.rules,
      // The scripts share one scope, and only TypeScript sees them all.
      "no-undef": "off",
      "no-unused-vars": ["error", { vars: "local" }],
      eqeqeq: "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property, message: "Users' text must stay text." })),
      ],
    },
  },
];
