package io.pgbraid.proxy.tpch;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.trino.tpch.CustomerGenerator;
import io.trino.tpch.Distributions;
import io.trino.tpch.LineItemGenerator;
import io.trino.tpch.NationGenerator;
import io.trino.tpch.OrderGenerator;
import io.trino.tpch.PartGenerator;
import io.trino.tpch.PartSupplierGenerator;
import io.trino.tpch.RegionGenerator;
import io.trino.tpch.SupplierGenerator;
import io.trino.tpch.TextPool;
import io.trino.tpch.TpchEntity;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.io.Writer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;

/** The rows and queries of TPC-H, from Trino's generator. The benchmark runs this as a program. */
public final class TpchData {
    static final int QUERIES = 22;

    /** The standard's size at scale factor 1. A smaller pool of comments is quicker to make. */
    private static final int FULL_TEXT_POOL = 300 << 20;

    private static final Pattern VIEW = Pattern.compile("CREATE OR REPLACE VIEW (\\w+) AS(.*?);", Pattern.DOTALL);

    private TpchData() {}

    /** Takes a directory and a scale factor. */
    public static void main(String[] arguments) throws IOException {
        Path directory = Path.of(arguments[0]);
        writeTables(directory, Double.parseDouble(arguments[1]));
        for (int number = 1; number <= QUERIES; number++) {
            Files.writeString(directory.resolve("q" + number + ".sql"), query(number));
        }
    }

    /** Writes a file for COPY with the delimiter | for each table, and returns the files by table. */
    static Map<String, Path> writeTables(Path directory, double scale) throws IOException {
        Distributions words = Distributions.getDefaultDistributions();
        TextPool text = new TextPool((int) (FULL_TEXT_POOL * Math.min(1, scale)), words);
        Map<String, Iterable<? extends TpchEntity>> tables = Map.of(
                "region", new RegionGenerator(words, text),
                "nation", new NationGenerator(words, text),
                "supplier", new SupplierGenerator(scale, 1, 1, words, text),
                "customer", new CustomerGenerator(scale, 1, 1, words, text),
                "part", new PartGenerator(scale, 1, 1, words, text),
                "partsupp", new PartSupplierGenerator(scale, 1, 1, text),
                "orders", new OrderGenerator(scale, 1, 1, words, text),
                "lineitem", new LineItemGenerator(scale, 1, 1, words, text));
        Map<String, Path> files = new TreeMap<>();
        for (Map.Entry<String, Iterable<? extends TpchEntity>> table : tables.entrySet()) {
            Path file = directory.resolve(table.getKey() + ".tbl");
            try (Writer out = Files.newBufferedWriter(file)) {
                for (TpchEntity row : table.getValue()) {
                    String line = row.toLine();
                    out.append(line, 0, line.length() - 1).append('\n');
                }
            }
            files.put(table.getKey(), file);
        }
        return files;
    }

    /** One statement: the view of query 15 becomes a WITH clause. */
    static String query(int number) {
        try (InputStream in = TpchEntity.class.getResourceAsStream("queries/q" + number + ".sql")) {
            String text = new String(in.readAllBytes(), UTF_8).replaceAll("--.*", "");
            return VIEW.matcher(text)
                    .replaceFirst("WITH $1 AS ($2)")
                    .replace(";", "")
                    .strip();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
