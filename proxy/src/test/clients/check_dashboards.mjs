// Checks the dashboards given as arguments against the type Dashboard that Grafana publishes in @grafana/schema.
import { readFileSync } from "node:fs";
import Ajv from "ajv";
import { createGenerator } from "ts-json-schema-generator";

const schema = createGenerator({ path: "dashboard_type.ts", skipTypeCheck: true }).createSchema("GrafanaDashboard");
const validate = new Ajv({ strict: false, allErrors: true }).compile(schema);
if (validate({ schemaVersion: 39, panels: [{ type: "timeseries", gridPosition: {} }] })) {
  throw new Error("the schema accepts an unknown field, so it checks nothing");
}
for (const file of process.argv.slice(2)) {
  if (validate(JSON.parse(readFileSync(file, "utf8")))) {
    console.log(`${file} is valid`);
  } else {
    console.log(file, validate.errors);
    process.exitCode = 1;
  }
}
