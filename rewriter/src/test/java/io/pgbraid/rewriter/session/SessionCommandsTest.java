package io.pgbraid.rewriter.session;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.rewriter.lex.Lexer;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SessionCommandsTest {
    @ParameterizedTest
    @CsvSource(delimiterString = " ==> ", quoteCharacter = '`', textBlock = """
            END TRANSACTION AND NO CHAIN ==> Commit[chain=false]
            ABORT AND CHAIN ==> Rollback[chain=true]
            RELEASE SAVEPOINT "A" ==> Release[name=A]
            SET SCHEMA 'a' ==> Set[name=search_path, value=a, assignment=SCHEMA 'a', local=false, tag=SET]
            SET LOCAL "App".x TO a, 'b' ==> Set[name=app.x, value=a, 'b', assignment="App".x TO a, 'b', local=true, tag=SET]
            SET TIME ZONE LOCAL ==> Set[name=timezone, value=null, assignment=TIME ZONE LOCAL, local=false, tag=SET]
            SET transaction_read_only = on ==> SetTransaction[modes=TransactionModes[isolation=null, readOnly=true, deferrable=null]]
            SET TRANSACTION SNAPSHOT 'x' ==> SetForTransaction[importsSnapshot=true]
            SET CONSTRAINTS ALL DEFERRED ==> SetForTransaction[importsSnapshot=false]
            RESET ALL ==> ResetAll[]
            SHOW pgbraid.X ==> Show[name=pgbraid.x]
            DISCARD TEMPORARY ==> Discard[what=temp]
            PREPARE p (numeric(3, 1), int) AS SELECT 1 1 ==> Prepare[name=p, parameterTypes=[numeric(3, 1), int], sql=SELECT 1 1]
            EXECUTE p ((1), ARRAY[2, 3]) ==> Execute[name=p, arguments=[(1), ARRAY[2, 3]], before=, after=]
            EXPLAIN (COSTS off) EXECUTE p (1) ==> Execute[name=p, arguments=[1], before=EXPLAIN (COSTS off) , after=]
            CREATE TABLE execute AS EXECUTE p WITH NO DATA ==> Execute[name=p, arguments=[], before=CREATE TABLE execute AS , after= WITH NO DATA]
            DEALLOCATE PREPARE ALL ==> Deallocate[name=null]
            DEALLOCATE prepare ==> Deallocate[name=prepare]
            DECLARE c SCROLL CURSOR FOR TABLE t ==> Declare[name=c, binary=false, scroll=SCROLL, hold=false, sql=TABLE t]
            FETCH PRIOR c ==> Fetch[name=c, move=false, direction=RUN, count=-1]
            FETCH BACKWARD -3 FROM c ==> Fetch[name=c, move=false, direction=RUN, count=3]
            MOVE ALL c ==> Fetch[name=c, move=true, direction=RUN, count=9223372036854775807]
            FETCH LAST IN last ==> Fetch[name=last, move=false, direction=ABSOLUTE, count=-1]
            SELECT pg_backend_pid() AS p ==> BackendCall[function=PID, argumentToken=3]
            SELECT pg_catalog.pg_cancel_backend($1) ==> BackendCall[function=CANCEL, argumentToken=5]
            """)
    void readsWhatIsAskedOfTheSession(String sql, String expected) {
        assertThat(String.valueOf(SessionCommands.parse(Lexer.tokenize(sql))).replace('\n', ' '))
                .isEqualTo(expected);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "BEGIN NOW",
                "SET x",
                "FETCH ABSOLUTE c",
                "FETCH 12345678901 c",
                "EXECUTE p ()",
                "EXPLAIN EXECUTE",
                "DISCARD x"
            })
    void leavesMalformedCommandsToTheHomeNode(String sql) {
        assertThat(SessionCommands.parse(Lexer.tokenize(sql))).isEqualTo(new SessionCommand.Malformed());
    }

    @ParameterizedTest
    @ValueSource(strings = {"PREPARE TRANSACTION 'x'", "ROLLBACK PREPARED 'x'", "SET x FROM CURRENT"})
    void refusesWhatItCannotRunExactly(String sql) {
        assertThat(SessionCommands.parse(Lexer.tokenize(sql))).isInstanceOf(SessionCommand.Unsupported.class);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "",
                "UPDATE t SET a = 1",
                "SHOW work_mem",
                "SHOW",
                "EXPLAIN SELECT execute",
                "SELECT pg_backend_pid() FROM t",
                "SELECT pg_backend_pid() + 1",
                "SELECT pg_backend_pid(), 1",
                "SELECT pg_cancel_backend(1 + 1)",
                "SELECT pg_backend_pid() OVER ()",
                "CREATE TRIGGER g AFTER INSERT ON t EXECUTE FUNCTION f()"
            })
    void passesOverOtherStatements(String sql) {
        assertThat(SessionCommands.parse(Lexer.tokenize(sql))).isNull();
    }

    @ParameterizedTest
    @ValueSource(strings = {"SHOW NODES", "pause shop", "RESUME", "RELOAD", "KILL 7"})
    void adminCommandsAreTheSessionsOwn(String sql) {
        assertThat(SessionCommands.parse(Lexer.tokenize(sql))).isEqualTo(new SessionCommand.Console());
    }
}
