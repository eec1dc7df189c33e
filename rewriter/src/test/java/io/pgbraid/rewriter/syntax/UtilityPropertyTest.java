package io.pgbraid.rewriter.syntax;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;

/** Changes the sample statements at random, and asks a real server which of the results are still well formed. */
class UtilityPropertyTest {
    private static final long SEED = Long.getLong("seed", 1);
    private static final int ROUNDS = Integer.getInteger("rounds", 20_000);
    private static final List<List<String>> SAMPLES = UtilityTreeTest.samples().stream()
            .map(sample -> tokens(sample.sql()))
            .toList();

    private static EmbeddedNode node;

    private final Random random = new Random(SEED);

    /** The whole text is parsed before its first statement fails, so the second never runs. */
    @BeforeAll
    static void start() throws SQLException {
        node = EmbeddedNode.start();
        node.execute("postgres", """
                CREATE FUNCTION well_formed(statement text) RETURNS boolean LANGUAGE plpgsql AS $$
                BEGIN
                    PERFORM set_config('client_min_messages', 'error', true);
                    EXECUTE 'SELECT no_such_column; ' || statement;
                EXCEPTION WHEN OTHERS THEN
                    RETURN SQLSTATE = '42703';
                END $$""");
    }

    @AfterAll
    static void stop() {
        node.close();
    }

    private static List<String> ask(String sql, List<String> values) throws SQLException {
        try (Connection server = node.connect();
                PreparedStatement statement = server.prepareStatement(sql)) {
            statement.setArray(1, server.createArrayOf("text", values.toArray()));
            List<String> answers = new ArrayList<>();
            try (ResultSet rows = statement.executeQuery()) {
                while (rows.next()) {
                    answers.add(rows.getString(1));
                }
            }
            return answers;
        }
    }

    private static List<String> wellFormed(List<String> statements) throws SQLException {
        return ask("SELECT s FROM unnest(?) s WHERE well_formed(s)", statements);
    }

    private static List<String> tokens(String sql) {
        SqlText text = Lexer.tokenize(sql);
        return IntStream.range(0, text.size()).mapToObj(text::text).toList();
    }

    private <T> T anyOf(List<T> choices) {
        return choices.get(random.nextInt(choices.size()));
    }

    /** A sample that is cut short, or has a few tokens replaced by some of another. */
    private String mutant() {
        List<String> tokens = new ArrayList<>(anyOf(SAMPLES));
        int from = random.nextInt(tokens.size() + 1);
        if (random.nextInt(5) == 0) {
            return String.join(" ", tokens.subList(0, from));
        }
        tokens.subList(from, Math.min(from + random.nextInt(4), tokens.size())).clear();
        List<String> donor = anyOf(SAMPLES);
        int first = random.nextInt(donor.size());
        tokens.addAll(from, donor.subList(first, Math.min(first + random.nextInt(4), donor.size())));
        return String.join(" ", tokens);
    }

    @Test
    void anyTextGetsATreeWhoseSpansCoverItAndNest() {
        for (int round = 0; round < ROUNDS; round++) {
            SqlText text = Lexer.tokenize(mutant());
            SqlStatement tree = Parser.parseAny(text);
            assertThat(tree.span())
                    .as(text.text())
                    .isEqualTo(new Span(0, text.size() - (text.is(text.size() - 1, ";") ? 1 : 0)));
            for (Syntax parent : tree.descendants()) {
                int at = parent.span().from();
                for (Span child : parent.children().stream()
                        .map(Syntax::span)
                        .sorted(Comparator.comparingInt(Span::from))
                        .toList()) {
                    assertThat(List.of(
                                    at, child.from(), child.to(), parent.span().to()))
                            .as(text.text())
                            .isSorted();
                    at = child.to();
                }
            }
        }
    }

    /** DO is left out: the server parses one with no body or with two, and rejects it only when it runs. */
    @Test
    void whatTheServerAcceptsIsUnderstood() throws SQLException {
        List<String> accepted = wellFormed(Stream.generate(this::mutant)
                .limit(ROUNDS)
                .filter(sql -> Lexer.split(sql, true).size() == 1 && !sql.startsWith("DO "))
                .distinct()
                .toList());
        assertThat(accepted).hasSizeGreaterThan(500);
        assertThat(accepted.stream()
                        .filter(sql ->
                                !Parser.parseAny(Lexer.split(sql, true).get(0)).isUnderstood())
                        .toList())
                .isEmpty();
    }

    /** Most of the words that steer the parser, such as TYPE, DATA or CASCADE, may also name a table or a column. */
    @Test
    void aKeywordAsANameChangesNoTree() throws SQLException {
        List<String> keywords = ask(
                "SELECT word FROM pg_get_keywords() WHERE catcode = 'U' AND word = ANY (?) ORDER BY 1",
                SAMPLES.stream()
                        .flatMap(List::stream)
                        .map(word -> word.toLowerCase(Locale.ROOT))
                        .distinct()
                        .toList());
        Map<String, String> originals = new HashMap<>();
        for (int round = 0; round < ROUNDS; round++) {
            List<String> tokens = new ArrayList<>(anyOf(SAMPLES));
            int token = random.nextInt(tokens.size());
            String keyword = anyOf(keywords);
            if (tokens.get(token).matches("[a-z]")) {
                tokens.set(token, '"' + keyword + '"');
                String quoted = String.join(" ", tokens);
                tokens.set(token, keyword);
                originals.put(String.join(" ", tokens), quoted);
            }
        }
        List<String> accepted = wellFormed(List.copyOf(originals.keySet()));
        assertThat(accepted).hasSizeGreaterThan(500);
        assertThat(accepted.stream()
                        .filter(sql -> !shape(sql).equals(shape(originals.getOrDefault(sql, ""))))
                        .sorted()
                        .toList())
                .isEmpty();
    }

    /** The tree without the text of names, which differs by its quotes. */
    private static String shape(String sql) {
        SqlText text = Lexer.tokenize(sql);
        return new TreePrinter(text)
                .print(Parser.parseAny(text))
                .replace("\"", "")
                .replaceAll("`[^`]*`", "");
    }
}
