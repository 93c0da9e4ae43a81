package main

func Example() {
	main()
	// Output:
	// ρ = 0.64, after 5 factorisations
	// AUC from the habitat alone:   0.773
	// AUC with the nests around it: 0.943
}
