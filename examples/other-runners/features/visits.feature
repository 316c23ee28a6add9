Feature: Visits
  Scenario Outline: Each scenario starts clean
    Then the visit of <name> is the first

    Examples:
      | name  |
      | Ada   |
      | Grace |
      | Edith |
      | Hedy  |
