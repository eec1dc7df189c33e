package io.pgbraid.metadata.store;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.metadata.Servers;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** One machine has one version of each library, so these tests change the version that a node has recorded. */
class CollationVersionsTest {
    private static final List<NodeUrl> NODES = Stream.generate(
                    () -> Servers.newDatabase("TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en-US'"))
            .limit(2)
            .toList();

    @BeforeAll
    static void formCluster() {
        MetadataStore.open(NODES).close();
        NODES.forEach(node -> Servers.SERVER.execute(node.database(), """
                CREATE COLLATION own (provider = libc, locale = 'C');
                CREATE DOMAIN swedish AS text COLLATE "sv-x-icu";
                CREATE TABLE words (german text COLLATE "de-x-icu", plain text CHECK (plain COLLATE "es-x-icu" > 'a'));
                CREATE INDEX ON words (plain COLLATE "fr-x-icu")"""));
    }

    private static void onSecondNode(String sql) {
        Servers.SERVER.execute(NODES.get(1).database(), sql);
    }

    @AfterEach
    void restoreVersions() {
        onSecondNode("""
                UPDATE pg_collation SET collversion = pg_collation_actual_version(oid) WHERE collversion = '1.2';
                UPDATE pg_database SET datcollversion = pg_database_collation_actual_version(oid)
                WHERE datname = current_database()""");
    }

    @Test
    void comparesTheDefaultCollationOfListedAndUnlistedNodes() {
        MetadataStore.check(NODES);
        onSecondNode("UPDATE pg_database SET datcollversion = '1.2' WHERE datname = current_database()");
        for (List<NodeUrl> listed : List.of(NODES, NODES.subList(0, 1))) {
            assertThatThrownBy(() -> MetadataStore.check(listed))
                    .hasMessageContainingAll(NODES.get(1).toString(), "default collation", "1.2", "REINDEX");
        }
        try (MetadataStore store = MetadataStore.open(NODES)) {
            assertThat(store.current().nodes()).hasSize(2);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"own", "sv-x-icu", "de-x-icu", "es-x-icu", "fr-x-icu"})
    void comparesEachCollationInUse(String collation) {
        onSecondNode("UPDATE pg_collation SET collversion = '1.2' WHERE collname = '" + collation + "'");
        assertThatThrownBy(() -> MetadataStore.check(NODES)).hasMessageContainingAll(collation, "1.2");
    }

    @Test
    void needsNoRightOnTheCollationsSchema() {
        NodeUrl database = Servers.newDatabase();
        Servers.SERVER.execute(database.database(), """
                CREATE ROLE collation_control LOGIN; GRANT CREATE ON DATABASE %s TO collation_control;
                CREATE SCHEMA closed; CREATE COLLATION closed.german FROM "de-x-icu"
                """.formatted(database.database()));
        List<NodeUrl> node = List.of(NodeUrl.parse(database.toString().replace("postgres@", "collation_control@")));
        assertThatCode(() -> MetadataStore.check(node)).doesNotThrowAnyException();
    }

    @Test
    void ignoresACollationThatNothingUses() {
        onSecondNode("UPDATE pg_collation SET collversion = '1.2' WHERE collname = 'it-x-icu'");
        assertThatCode(() -> MetadataStore.check(NODES)).doesNotThrowAnyException();
    }
}
