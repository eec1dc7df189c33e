package io.pgbraid.rewriter.overlay;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.catalog.CatalogBuilder;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** The text that results. Module proxy compares the answers with a plain server's. */
class OverlayRewriterTest {
    private static final Scope SCOPE =
            new Scope(new CatalogBuilder(1).build(), "app", List.of("pg_catalog", "public"), Set.of(), UTF_8, true);
    private static final Overlay OVERLAY = new Overlay(
            List.of(new OverlaidRelation("pg_catalog", "pg_am", true, "@hide", Map.of())), Set.of("pg_table_size"));

    private static String rewrite(String sql) {
        SqlText text = Lexer.tokenize(sql);
        return OverlayRewriter.rewrite(text, SCOPE, OVERLAY, false) instanceof Overlaying.Edited edited
                ? edited.edits().apply(text).replaceAll(" +", " ").trim()
                : sql;
    }

    @Test
    void aDeclaredRelationGetsItsCondition() {
        assertThat(rewrite("SELECT 1 FROM pg_am a WHERE x OR y"))
                .isEqualTo("SELECT 1 FROM pg_am a WHERE ( x OR y )"
                        + " AND CASE WHEN \"a\".hide THEN NULL ELSE true END IS NOT NULL");
    }

    @Test
    void aDeclaredFunctionIsReplacedByOurs() {
        assertThat(rewrite("SELECT pg_catalog.pg_table_size(1), other.pg_table_size(2)"))
                .isEqualTo("SELECT pgbraid.pg_table_size (1), other.pg_table_size(2)");
    }

    @Test
    void otherStatementsAreNotEvenParsed() {
        for (String sql : List.of("SELECT 'pg_class'::regclass", "SELECT tables, columns FROM views")) {
            assertThat(SystemCatalogs.OVERLAY.mayConcern(Lexer.tokenize(sql), SCOPE))
                    .isFalse();
        }
    }
}
