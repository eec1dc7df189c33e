// ClientStory.java tells the story.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import pg from "pg";

const pool = new pg.Pool({ max: 4 });
for (const file of readdirSync("../resources/flyway").sort()) {
  await pool.query(readFileSync(`../resources/flyway/${file}`, "utf8"));
}

const tenants = Array.from({ length: 20 }, (_, index) => index + 1);
const insert = { name: "insert-tenant", text: "INSERT INTO tenants VALUES ($1, $2)" };
await Promise.all(tenants.map((id) => pool.query({ ...insert, values: [id, `tenant ${id}`] })));
const batch = "INSERT INTO orders SELECT t, n, t * n FROM unnest($1::int[]) t, generate_series(1, 10) n";
assert.equal((await pool.query(batch, [tenants])).rowCount, 200);

assert.deepEqual((await pool.query("SELECT * FROM tenants WHERE id = $1", [7])).rows, [{ id: 7, name: "tenant 7" }]);
assert.equal((await pool.query("UPDATE tenants SET name = $1 WHERE id = $2", ["renamed", 20])).rowCount, 1);
assert.equal((await pool.query("DELETE FROM orders WHERE tenant_id = $1 AND id = $2", [19, 10])).rowCount, 1);
await assert.rejects(pool.query({ ...insert, values: [7, "again"] }), { code: "23505", constraint: "tenants_pkey" });

const client = await pool.connect();
await client.query("BEGIN");
for (const id of tenants) {
  await client.query("UPDATE orders SET amount = amount + 100 WHERE tenant_id = $1 AND id = 1", [id]);
}
await client.query("COMMIT");
await client.query("BEGIN");
assert.equal((await client.query("DELETE FROM orders")).rowCount, 199);
await client.query("ROLLBACK");
client.release();

const report = await pool.query({
  text: `SELECT t.name, count(*), sum(o.amount) FROM tenants t JOIN orders o ON o.tenant_id = t.id
         GROUP BY t.name ORDER BY 3 DESC LIMIT $1`,
  values: [3],
  rowMode: "array",
});
report.rows.forEach((line) => console.log(line.join("|")));
await pool.end();
