package io.pgbraid.rewriter.golden;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.statistics.NodeStatistics;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.testing.GoldenFile;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.SharedServers;
import io.pgbraid.testing.ShopRows;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.WireClient;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Base64;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Pattern;

/** Two databases of a real server that hold a golden file's schema, and answer the {@link Questions} of a recording. */
final class LiveCluster implements AutoCloseable {
    private static final int NODES = 2;
    private static final AtomicInteger DATABASES = new AtomicInteger();
    /** The OIDs of a schema's objects depend on what else the server holds, so a recording counts them from here. */
    private static final int FIRST_RECORDED_OID = 900_001;

    private static final Pattern NUMBER = Pattern.compile("\\b\\d{5,9}\\b");

    private final MetadataStore store;
    private final List<WireClient> nodes;
    private final Catalog catalog;
    private final List<Integer> oids;

    private LiveCluster(MetadataStore store, List<WireClient> nodes, Catalog catalog, List<Integer> oids) {
        this.store = store;
        this.nodes = nodes;
        this.catalog = catalog;
        this.oids = oids;
    }

    static LiveCluster start(GoldenFile file) {
        EmbeddedNode server = SharedServers.plain();
        List<NodeUrl> urls = new ArrayList<>();
        List<WireClient> nodes = new ArrayList<>();
        for (int i = 0; i < NODES; i++) {
            String database = "recorded" + DATABASES.incrementAndGet();
            server.execute("postgres", "CREATE DATABASE " + database);
            urls.add(NodeUrl.parse(server.url(database)));
            nodes.add(WireClient.connect(server.port(), database));
        }
        MetadataStore store = MetadataStore.open(urls);
        nodes.forEach(node -> node.run(script(file)));
        WireClient home = nodes.get(0);
        Catalog catalog = store.catalogQuery()
                .parse(home.run(CatalogQuery.SQL).lines().stream()
                        .map(row -> new String[] {row})
                        .toList());
        for (int i = 0; i < NODES; i++) {
            load(nodes.get(i), catalog.nodeIds().get(i), catalog, rowsOf(file));
        }
        List<Integer> oids =
                home.run("""
                SELECT oid FROM (SELECT oid, relnamespace FROM pg_class UNION ALL SELECT oid, typnamespace FROM pg_type
                    UNION ALL SELECT oid, pronamespace FROM pg_proc) objects (oid, schema)
                WHERE oid >= 16384 AND schema::regnamespace::text NOT IN ('pg_toast', 'pgbraid') ORDER BY oid""").lines().stream().map(Integer::valueOf).toList();
        return new LiveCluster(store, nodes, catalog, oids);
    }

    private static String script(GoldenFile file) {
        Path additions = GoldenFile.DIRECTORY.resolve(file.name() + ".sql");
        return String.join(
                ";\n",
                Resources.text("golden/placement.sql"),
                "SELECT pgbraid.begin_change()",
                Resources.text(file.schema() + "/schema.sql"),
                Files.exists(additions) ? Resources.read(additions) : "",
                "DROP SCHEMA placement CASCADE; RESET search_path; SELECT pgbraid.end_change()");
    }

    /** The shop has the rows of the proxy's tests, so that both plan alike. Other tables are filled by their scripts. */
    private static Map<String, String> rowsOf(GoldenFile file) {
        return file.schema().equals("shop") ? ShopRows.generate(1) : Map.of();
    }

    /** Every node gets all rows, and drops those that it does not own. ANALYZE reads all the rest, so it is repeatable. */
    private static void load(WireClient node, NodeId id, Catalog catalog, Map<String, String> rows) {
        node.run("SET session_replication_role = replica; SET default_statistics_target = 10000");
        rows.forEach((table, data) -> {
            String sql = "COPY " + table + " FROM STDIN";
            SqlFailure.check(node.copy(sql, data.getBytes(UTF_8), Integer.MAX_VALUE), sql);
        });
        for (Relation table : catalog.relations()) {
            if (table.placement() instanceof Placement.Sharded sharded) {
                node.run("DELETE FROM %s WHERE %s <> ALL ('%s')"
                        .formatted(
                                table.qualifiedName(),
                                sharded.shardSql('"' + sharded.key().name() + '"'),
                                TextArray.format(sharded.map().shardsOn(id))));
            }
        }
        awaitOlderSnapshots(node);
        catalog.relations().stream()
                .filter(Relation::isTable)
                .forEach(table -> node.run("VACUUM (FULL, ANALYZE) " + table.qualifiedName()));
    }

    /**
     * VACUUM keeps the deleted rows that anyone may still see, such as an autovacuum worker, and the sizes would vary. Older
     * transactions must end first, because until then new snapshots are as old as they are.
     */
    private static void awaitOlderSnapshots(WireClient node) {
        node.run("""
        DO $$
        DECLARE
            deleted xid := pg_current_xact_id()::xid;
        BEGIN
            WHILE EXISTS (SELECT FROM pg_stat_activity WHERE age(backend_xid) > age(deleted)) LOOP
                PERFORM pg_sleep(0.01), pg_stat_clear_snapshot();
            END LOOP;
            PERFORM pg_stat_clear_snapshot();
            WHILE EXISTS (SELECT FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND age(backend_xmin) > age(deleted)) LOOP
                PERFORM pg_sleep(0.01), pg_stat_clear_snapshot();
            END LOOP;
        END $$""");
    }

    int serverVersion() {
        return catalog.builtIns().serverVersion();
    }

    List<String> answer(String question) {
        if (question.equals(Questions.BUILT_INS)) {
            return Questions.lines(catalog.builtIns());
        } else if (question.equals(Questions.CATALOG)) {
            return catalogRecords();
        } else if (question.startsWith(Questions.STATISTICS)) {
            return catalog.relations().stream()
                    .filter(table -> question.equals(Questions.STATISTICS + table.qualifiedName()))
                    .findFirst()
                    .flatMap(new NodeStatistics(() -> catalog, store::query)::of)
                    .map(Questions::lines)
                    .orElse(List.of());
        }
        String[] parts = question.split(" ", 3);
        try {
            return Questions.lines(describe(parts[2], Questions.numbers(parts[1])));
        } catch (PgException error) {
            return Questions.lines(error);
        }
    }

    /** Each object's records stand together. Ports, database names and transaction ids are replaced by constants. */
    private List<String> catalogRecords() {
        return nodes.get(0).run(CatalogQuery.SQL).lines().stream()
                .map(row -> new String(Base64.getMimeDecoder().decode(row), UTF_8))
                .map(record -> record.replaceFirst("^\\{version,\\d+,\\d+,(\\w+),\\d+", "{version,1,0,$1,1")
                        .replaceFirst("^(\\{node,\\d+,\\w+),.*", "$1,localhost,5432,postgres}"))
                .filter(record -> !isOfOwnSchema(TextArray.parse(record).text(1)))
                .map(record -> NUMBER.matcher(record)
                        .replaceAll(number -> String.valueOf(recorded(Integer.parseInt(number.group())))))
                .sorted(Comparator.comparing(record -> TextArray.parse(record).text(1)))
                .toList();
    }

    /** A few records describe objects of schema pgbraid. No plan reads them, and they would change with each migration. */
    private boolean isOfOwnSchema(String owner) {
        return NUMBER.matcher(owner).matches() && !oids.contains(Integer.valueOf(owner));
    }

    private int recorded(int oid) {
        return oids.contains(oid) ? FIRST_RECORDED_OID + oids.indexOf(oid) : oid;
    }

    private int live(int oid) {
        return oid >= FIRST_RECORDED_OID ? oids.get(oid - FIRST_RECORDED_OID) : oid;
    }

    private Description describe(String sql, List<Integer> parameterTypes) {
        Response response = nodes.get(0)
                .parse("", sql, parameterTypes.stream().mapToInt(this::live).toArray())
                .describeStatement("")
                .sync()
                .send()
                .reply();
        if (response.sqlState() != null) {
            throw new PgException(response.error());
        }
        List<Integer> parameters = new ArrayList<>();
        List<ResultColumn> columns = new ArrayList<>();
        for (Message message : response.messages()) {
            ByteBuffer body = ByteBuffer.wrap(message.body());
            for (int left = "tT".indexOf(message.type()) < 0 ? 0 : body.getShort(); left > 0; left--) {
                if (message.type() == 't') {
                    parameters.add(recorded(body.getInt()));
                } else {
                    columns.add(column(body));
                }
            }
        }
        return new Description(parameters, columns, response.types().contains("T"));
    }

    private ResultColumn column(ByteBuffer field) {
        int start = field.position();
        int end = start;
        while (field.get(end) != 0) {
            end++;
        }
        field.position(end + 1);
        ResultColumn column = new ResultColumn(
                new String(field.array(), start, end - start, UTF_8),
                recorded(field.getInt()),
                field.getShort(),
                recorded(field.getInt()),
                field.getShort(),
                field.getInt());
        // The format code ends the field.
        field.getShort();
        return column;
    }

    @Override
    public void close() {
        nodes.forEach(WireClient::close);
        store.close();
    }
}
