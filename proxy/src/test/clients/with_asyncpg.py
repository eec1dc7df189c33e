import asyncio

import asyncpg

from story import MIGRATIONS, ORDERS, REPORT, TENANTS


async def main() -> None:
    async with asyncpg.create_pool(min_size=2, max_size=4) as pool:
        for migration in MIGRATIONS:
            await pool.execute(migration)

        await pool.copy_records_to_table("tenants", records=TENANTS)
        await pool.executemany("INSERT INTO orders VALUES ($1, $2, $3)", ORDERS)

        lookups = (pool.fetchval("SELECT name FROM tenants WHERE id = $1", tenant) for tenant, _ in TENANTS)
        assert await asyncio.gather(*lookups) == [name for _, name in TENANTS]
        assert await pool.fetchval("SELECT count(*) FROM orders WHERE tenant_id = ANY ($1)", [1, 2, 3, 4]) == 40
        assert await pool.execute("UPDATE tenants SET name = $1 WHERE id = $2", "renamed", 20) == "UPDATE 1"
        assert await pool.execute("DELETE FROM orders WHERE tenant_id = $1 AND id = $2", 19, 10) == "DELETE 1"

        async with pool.acquire() as connection:
            async with connection.transaction():
                await connection.execute("UPDATE orders SET amount = amount + $1 WHERE id = 1", 100)
                savepoint = connection.transaction()
                await savepoint.start()
                assert await connection.execute("DELETE FROM orders") == "DELETE 199"
                await savepoint.rollback()

            async with connection.transaction(isolation="repeatable_read", readonly=True):
                async for line in connection.cursor(REPORT, prefetch=2):
                    print(*line, sep="|")


asyncio.run(main())
