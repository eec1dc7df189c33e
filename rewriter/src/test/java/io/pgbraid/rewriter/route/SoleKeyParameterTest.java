package io.pgbraid.rewriter.route;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.golden.RecordedCluster;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Which statements EXPLAIN (GENERIC_PLAN) may show as relayed, though their key has no value. Zero stands for none. */
class SoleKeyParameterTest {
    private static final Scope SHOP = RecordedCluster.replaying("planning").scope();

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            2 | SELECT FROM orders WHERE id = $1 AND tenant_id = $2
            1 | SELECT FROM orders o, tenants t, countries WHERE o.tenant_id = $1 AND t.id = $1::bigint
            1 | INSERT INTO orders (tenant_id, id) VALUES ($1, 1), ($1, 2)
            0 | SELECT FROM orders WHERE tenant_id = 7 AND id = $1
            0 | SELECT FROM orders WHERE tenant_id IN ($1, $2)
            0 | SELECT FROM orders WHERE tenant_id IN ($1, 7)
            0 | SELECT FROM orders WHERE tenant_id IN ($1, -$1)
            0 | SELECT FROM orders WHERE tenant_id = ANY ($1)
            0 | SELECT FROM tenants t, products p WHERE t.id = $1 AND p.id = $1
            0 | SELECT FROM tenants t, notes WHERE t.id = $1
            0 | SELECT FROM countries WHERE code = $1
            """)
    void findsTheOneParameterThatNamesTheNode(int expected, String sql) {
        SqlText statement = Lexer.tokenize(sql);
        assertThat(new Router()
                        .analyze(statement, SHOP)
                        .soleKeyParameter(statement)
                        .orElse(0))
                .isEqualTo(expected);
    }
}
