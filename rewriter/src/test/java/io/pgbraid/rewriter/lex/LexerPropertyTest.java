package io.pgbraid.rewriter.lex;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.Quoting;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.Random;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Gives random text to the lexer and to a real server, and compares what each makes of it. */
class LexerPropertyTest {
    private static final int ROUNDS = 4000;
    private static final String[] OPENINGS = {"'", "E'", "U&'", "$$", "$a$", "/*"};
    private static final String[] PIECES = {
        "'",
        "''",
        "'\n'",
        "' -- '\n'",
        "\\",
        "\\\\",
        "\\'",
        "\\n",
        "\\x41",
        "\\101",
        "\\0041",
        "\\u00e9",
        "\\+01F600",
        "$",
        "$$",
        "$a$",
        "a",
        "É",
        " ",
        ";",
        "\"",
        "\"\"",
        "--",
        "/*",
        "*/",
        "\n"
    };

    private static EmbeddedNode node;
    private static Connection server;

    private final Random random = new Random(1);

    /** The one column of a query's one row, or the error's message under the name "". */
    private record Answer(String name, String value) {}

    @BeforeAll
    static void start() throws SQLException {
        node = EmbeddedNode.start();
        node.execute("postgres", """
                CREATE FUNCTION answer(query text, standard text, OUT name text, OUT value text) LANGUAGE plpgsql AS $$
                DECLARE result record;
                BEGIN
                    PERFORM set_config('standard_conforming_strings', standard, true);
                    PERFORM set_config('client_min_messages', 'error', true);
                    EXECUTE query INTO result;
                    SELECT * INTO name, value FROM json_each_text(to_json(result)) UNION ALL SELECT '', 'no column';
                EXCEPTION WHEN OTHERS THEN
                    name := ''; value := SQLERRM;
                END $$""");
        server = node.connect();
    }

    @AfterAll
    static void stop() throws SQLException {
        server.close();
        node.close();
    }

    private static Answer ask(String query, boolean standardStrings) throws SQLException {
        try (PreparedStatement statement = server.prepareStatement("SELECT * FROM answer(?, ?)")) {
            statement.setString(1, query);
            statement.setString(2, standardStrings ? "on" : "off");
            try (ResultSet row = statement.executeQuery()) {
                row.next();
                return new Answer(row.getString(1), row.getString(2));
            }
        }
    }

    private String soup(String... pieces) {
        return random.ints(random.nextInt(6), 0, pieces.length)
                .mapToObj(i -> pieces[i])
                .collect(Collectors.joining());
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void stringsEndWhereTheServerEndsThemAndHaveItsValues(boolean standardStrings) throws SQLException {
        int compared = 0;
        for (int round = 0; round < ROUNDS; round++) {
            String opening = OPENINGS[random.nextInt(OPENINGS.length)];
            String sql = "SELECT " + opening + soup(PIECES)
                    + (opening.equals("/*") ? "*/ 'x'" : opening.replaceAll("[EU&]", ""));
            SqlText text = Lexer.tokenize(sql, standardStrings);
            Answer answer = ask(sql, standardStrings);
            boolean broken = text.kind(text.size() - 1) == TokenKind.BROKEN;
            if (!answer.name.isEmpty()) {
                assertThat(broken).as(sql).isFalse();
                if (text.size() == 2 && text.string(1).isPresent()) {
                    assertThat(text.string(1)).as(sql).contains(answer.value);
                    compared++;
                }
            } else if (answer.value.startsWith("unterminated")) {
                assertThat(broken).as(sql).isTrue();
            }
        }
        assertThat(compared).isGreaterThan(ROUNDS / 4);
    }

    @Test
    void quotedTextComesBackUnchanged() throws SQLException {
        for (int round = 0; round < ROUNDS / 4; round++) {
            String value = soup(PIECES);
            String sql =
                    "SELECT " + Quoting.literal(value) + " AS " + Quoting.name("n" + value.repeat(random.nextInt(8)));
            boolean standardStrings = random.nextBoolean();
            SqlText text = Lexer.tokenize(sql, standardStrings);
            assertThat(ask(sql, standardStrings)).as(sql).isEqualTo(new Answer(text.name(3), value));
            assertThat(text.string(1)).as(sql).contains(value);
        }
    }

    @Test
    void operatorsEndWhereTheServerEndsThem() throws SQLException {
        Pattern missing = Pattern.compile("operator does not exist: xml (\\S+) .*");
        int compared = 0;
        for (int round = 0; round < ROUNDS / 2; round++) {
            String sql = "SELECT NULL::xml <" + soup("+-*/<>=~!@#^&|`?%".split("")) + " 1";
            Matcher operator = missing.matcher(ask(sql, true).value);
            if (operator.matches()) {
                assertThat(Lexer.tokenize(sql).text(4)).as(sql).isEqualTo(operator.group(1));
                compared++;
            }
        }
        assertThat(compared).isGreaterThan(ROUNDS / 4);
    }
}
